package defaults

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/annals-io/annals/test/harness"
)

const forgery = "INSERT INTO audit_logs SELECT * REPLACE ('forged' AS id, position + 1 AS position) FROM audit_logs ORDER BY position DESC LIMIT 1"

// stoppedWithAForgedRow has one sealed event, and a row that someone has put after it.
func stoppedWithAForgedRow(t *testing.T) *harness.Annals {
	t.Parallel()
	a := harness.Serve(t, harness.OwnNATS, "--seal-interval=1h")
	a.As(t, "acme").Send(`{"action":"sealed"}`)
	a.Restart(t)
	a.As(t, "acme").Send(`{"action":"left unsealed by a crash"}`)
	a.Kill()
	a.SQL(t).Exec(t, forgery)
	return a
}

func TestAForeignRowHaltsTheChainUntilItIsAccepted(t *testing.T) {
	a := stoppedWithAForgedRow(t)
	a.Start()
	a.AwaitReady(t)
	a.As(t, "acme").Send(`{"action":"later"}`)
	requireFails(t, a.CLI(t, "verify", "--tenant=acme"), 2, "1 verified")
	requireFails(t, a.CLI(t, "tenant", "resume", "acme"), 1, `1 row that no collector wrote: id "forged"`, "--accept-unaccounted")

	a.MustCLI(t, "tenant", "resume", "acme", "--accept-unaccounted")
	// The three events, the record of the first verify, and that of the resumption.
	requireFails(t, a.CLI(t, "verify", "--tenant=acme"), 0, "5 verified", "1 more are unaccounted for")
}

func TestWhereTheQueueWasLostSealingGoesOnAndCountsTheForeignRow(t *testing.T) {
	harness.SkipUnlessLong(t)
	a := stoppedWithAForgedRow(t)
	require.NoError(t, os.RemoveAll(filepath.Join(a.Dir, "nats")))
	a.Start()
	a.AwaitReady(t)
	a.As(t, "acme").Send(`{"action":"later"}`)
	requireFails(t, a.CLI(t, "verify", "--tenant=acme"), 0, "3 verified", "1 more are unaccounted for")
}

func TestEvidenceHoldsTheLatestEvents(t *testing.T) {
	c := newTenant(t)
	c.Send(`{"action":"stored"}`)
	c.Do("POST", "/audit/events", `{"action":"only queued so far"}`).Expect(t, 202)
	requireFails(t, service().CLI(t, "verify", "--tenant", c.Tenant), 0, "2 verified, 0 expired, 0 not yet sealed")
}

func TestEvidenceThatCouldNotBeSealedFirstIsUndecided(t *testing.T) {
	t.Parallel()
	c := harness.StartCluster(t, harness.Shape{Shards: 1, NATSNodes: 1, Collectors: 1})
	c.As(t, "acme").Send(`{"action":"sealed"}`)
	c.Collectors[0].Stop()
	c.As(t, "acme").Do("POST", "/audit/events", `{"action":"queued"}`).Expect(t, 202)
	zip, keys := harness.File(t, "e.zip", c.As(t, "acme").Get("/audit/export?format=evidence").Body), harness.File(t, "keys.json", c.As(t, "acme").Get("/audit/keys").Body)
	requireFails(t, c.CLI(t, "verify", zip, "--keys", keys), 2, "could not be sealed first")
	c.MustCLI(t, "verify", zip, "--keys", keys, "--allow-partial")
}
