package verify

import (
	"bytes"
	"errors"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/proof/evidence"
	"github.com/annals-io/annals/internal/proof/seal"
	"github.com/annals-io/annals/internal/tenant"
	"github.com/annals-io/annals/internal/tenant/position"
)

// database is what an intruder can edit. The service exports it as it is.
type database struct {
	events []event.Event
	seals  []string
	// signed is what NATS remembers.
	signed uint64
	erased bool
}

// sealedDatabase has two events on each of three days, a seal for each day, and a retention of 30 days.
func sealedDatabase(t *testing.T) *database {
	var (
		d     database
		chain seal.Signed
		err   error
	)
	for _, age := range []time.Duration{20, 10, 1} {
		var leaves []seal.Leaf
		for range 2 {
			at := position.Position(10 * (len(d.events) + 1))
			e := event.Event{ID: at.String(), Tenant: "acme", Action: "x", CreatedAt: exportedAt.Add(-age * 24 * time.Hour), Position: at}
			d.events, leaves = append(d.events, e), append(leaves, new(seal.Hasher).Leaf(&e))
		}
		next := seal.Seal{Tenant: "acme", Through: leaves[1].Position + 5, SealedAt: exportedAt, Days: seal.Days(leaves), Policy: tenant.Policy{Days: 30}}
		chain, err = chain.Extend(next, sampleSigner(t))
		require.NoError(t, err)
		d.seals, d.signed = append(d.seals, string(chain.Line)), chain.Number
	}
	return &d
}

func (d *database) evidence(t *testing.T, at event.Time) []byte {
	var file bytes.Buffer
	require.NoError(t, evidence.Write(&file, evidence.Contents{
		Manifest: evidence.Manifest{Tenant: "acme", Complete: true, ExportedAt: at, SealsSigned: d.signed},
		Erased:   d.erased,
		Events: func(visit func(*event.Event) error) (err error) {
			for _, e := range d.events {
				err = errors.Join(err, visit(&e))
			}
			return err
		},
		Seals: func(visit func(string) error) (err error) {
			for _, line := range d.seals {
				err = errors.Join(err, visit(line))
			}
			return err
		},
	}, sampleSigner(t)))
	return file.Bytes()
}

func (d *database) check(t *testing.T, at event.Time, checkpoint *seal.Signed) *Report {
	file := d.evidence(t, at)
	report, err := Evidence(bytes.NewReader(file), int64(len(file)), Options{Keys: sampleSigner(t).Keyring(), Now: at.Std(), Checkpoint: checkpoint})
	require.NoError(t, err)
	return report
}

func TestEachKindOfTamperingIsNamed(t *testing.T) {
	require.EqualValues(t, 6, sealedDatabase(t).check(t, exportedAt, nil).Verified)
	for finding, tamper := range map[string]func(d *database){
		"2026-12-14: the 2 events under seal 2 were changed":     func(d *database) { d.events[2].UserID = "forged" },
		"2026-12-04: the 2 events under seal 1 were changed":     func(d *database) { d.events[0].ID, d.events[1].ID = d.events[1].ID, d.events[0].ID },
		"2026-12-23: the 2 events under seal 3 were changed":     func(d *database) { d.events[5].Position++ },
		"2026-12-04: 1 of the 2 events under seal 1 are missing": func(d *database) { d.events = d.events[1:] },
		"2026-12-04: 2 of the 2 events under seal 1 are missing": func(d *database) { d.events = d.events[2:] },
		"out of order, or there twice":                           func(d *database) { d.events = append(d.events, d.events[5]) },
		"1 events were added to the 2 under seal 3":              func(d *database) { d.events = append(d.events, d.events[5]); d.events[6].Position++ },
		"seal 2 is missing": func(d *database) { d.seals = slices.Delete(d.seals, 1, 2) },
		"3 seals were signed, and the chain ends at seal 2": func(d *database) { d.events, d.seals = d.events[:4], d.seals[:2] },
		"changed or forged": func(d *database) { d.seals[2] = strings.Replace(d.seals[2], `"days":30`, `"days":15`, 1) },
	} {
		d := sealedDatabase(t)
		tamper(d)
		require.Contains(t, strings.Join(d.check(t, exportedAt, nil).Findings, "\n"), finding)
	}
}

func TestOnlyACheckpointExposesARollBackOfEverything(t *testing.T) {
	d := sealedDatabase(t)
	checkpoint, err := seal.Parse([]byte(d.seals[2]))
	require.NoError(t, err)
	d.events, d.seals, d.signed = d.events[:4], d.seals[:2], 2
	require.True(t, d.check(t, exportedAt, nil).Intact())
	require.False(t, d.check(t, exportedAt, &checkpoint).Intact())
}

func TestADayMayBeGoneOnlyOnceItHasExpired(t *testing.T) {
	d := sealedDatabase(t)
	d.events = d.events[2:]
	require.False(t, d.check(t, exportedAt.Add(10*24*time.Hour), nil).Intact())
	report := d.check(t, exportedAt.Add(11*24*time.Hour), nil)
	require.True(t, report.Intact())
	require.EqualValues(t, 2, report.Expired)
}
