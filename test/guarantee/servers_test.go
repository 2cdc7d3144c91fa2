package guarantee

import (
	"net"
	"os"
	"os/exec"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/annals-io/annals/test/harness"
)

// documentedGrants returns those that docs/operating.md lists for one server.
func documentedGrants(t *testing.T) (flags []string) {
	page, err := os.ReadFile(harness.Root("docs/operating.md"))
	require.NoError(t, err)
	for _, grant := range regexp.MustCompile(`(?m)^GRANT (.*) TO annals;$`).FindAllStringSubmatch(string(page), -1) {
		flags = append(flags, "--grant="+grant[1])
	}
	require.NotEmpty(t, flags)
	return flags
}

func TestTheDocumentedGrantsAreEnough(t *testing.T) {
	t.Parallel()
	engine := harness.StartEngine(t, harness.FreeAddress(), documentedGrants(t)...)
	a := harness.ServeOn(t, harness.EngineURL(engine.Address), "--move-cleanup-delay=1s")
	send(t, a, "1", "1")
	requireSound(t, a, "1")
	a.AwaitMoved(t, "acme")
	sql := a.SQL(t)
	harness.Await(t, "the old rows are deleted", func() bool { return sql.Value(t, "SELECT min(generation) FROM audit_logs") == "1" })
	require.NotContains(t, a.Log(), "level=")
}

func TestAMissingGrantIsNamedAtTheStart(t *testing.T) {
	t.Parallel()
	grants := slices.DeleteFunc(documentedGrants(t), func(grant string) bool { return strings.Contains(grant, "system.processes") })
	engine := harness.StartEngine(t, harness.FreeAddress(), grants...)
	require.Contains(t, harness.Launch(t, harness.Binary(), harness.EngineURL(engine.Address)).AwaitExit(), "needs GRANT SELECT ON system.processes")
}

func TestAnAccountThatRequiresLimitsWorksAndOneWithNoRoomIsNamed(t *testing.T) {
	t.Parallel()
	account := "no_auth_user: annals\naccounts { A { jetstream: { max_bytes_required: true, max_file: 1GB }, users: [{user: annals, password: own}] } }"
	a := harness.Launch(t, harness.Binary(), harness.NewDatabase(t), "--nats-url", harness.StartNATS(t, harness.FreeAddress(), account).Address)
	require.Contains(t, a.AwaitExit(), "lower --queue-max-bytes")
	a.Restart(t, "--queue-max-bytes=500MiB")
	requireSound(t, a)
}

func TestANATSThatIsTooOldIsRefusedAtTheStart(t *testing.T) {
	t.Parallel()
	if version, _ := exec.Command("nats-server", "--version").Output(); !strings.Contains(string(version), "v2.9.") {
		t.Skip("this needs nats-server 2.9 on the path, as Debian 12 has it")
	}
	address := harness.FreeAddress()
	host, port, _ := net.SplitHostPort(address)
	harness.Start(t, nil, "nats-server", "--jetstream", "--store_dir", t.TempDir(), "--addr", host, "--port", port)
	require.Contains(t, harness.Launch(t, harness.Binary(), harness.NewDatabase(t), "--nats-url", address).AwaitExit(), "upgrade it to 2.10 or later")
}
