package verify

import (
	"bytes"
	"io/fs"
	"strings"
	"testing"
	"time"

	"github.com/klauspost/compress/zip"
	"github.com/stretchr/testify/require"

	"github.com/annals-io/annals/internal/proof/seal"
	"github.com/annals-io/annals/internal/testkit/golden"
)

// erase changes an event in a pass, and seals that.
func (d *database) erase(t *testing.T, pass uint32, i int) {
	e, tree := &d.events[i], seal.NewTree()
	before := new(seal.Hasher).Leaf(e).Hash
	e.UserName += "[ERASED]"
	e.Rewrites += seal.Rewrite{Pass: pass, Replaced: before}.String()
	tree.Add(e.Position, seal.RewriteLeaf(before, new(seal.Hasher).Leaf(e).Hash))

	chain, err := seal.Parse([]byte(d.seals[len(d.seals)-1]))
	require.NoError(t, err)
	chain, err = chain.Extend(seal.Seal{
		Tenant: "acme", Through: chain.Through, SealedAt: exportedAt, Days: []seal.Day{}, Policy: chain.Policy,
		Erased: &seal.Pass{Number: pass, Erasures: []seal.Erasure{{ID: "x1", By: "dpo", Reason: "ticket 4411", Events: 1}}, Days: []seal.Day{tree.Day(e.CreatedAt.Day())}},
	}, sampleSigner(t))
	require.NoError(t, err)
	d.seals, d.signed, d.erased = append(d.seals, string(chain.Line)), chain.Number, true
}

// erasedDatabase has had its first event erased twice.
func erasedDatabase(t *testing.T) *database {
	d := sealedDatabase(t)
	d.erase(t, 1, 0)
	d.erase(t, 2, 0)
	return d
}

func TestEvidenceWithErasuresIsFrozen(t *testing.T) {
	d := erasedDatabase(t)
	file := d.evidence(t, exportedAt)
	archive, err := zip.NewReader(bytes.NewReader(file), int64(len(file)))
	require.NoError(t, err)
	for _, entry := range archive.File {
		t.Run(entry.Name, func(t *testing.T) {
			content, err := fs.ReadFile(archive, entry.Name)
			require.NoError(t, err)
			golden.Match(t, "v2."+entry.Name, content)
		})
	}
	report := d.check(t, exportedAt, nil)
	require.True(t, report.Intact(), report.Findings)
	require.Equal(t, []uint64{6, 1}, []uint64{report.Verified, report.Erased})
}

func TestAnErasureExcusesOnlyWhatItSignedFor(t *testing.T) {
	original := sealedDatabase(t).events
	once := sealedDatabase(t)
	once.erase(t, 1, 0)
	for finding, tamper := range map[string]func(d *database){
		"are not those that seal 5 accounts for":     func(d *database) { d.events[0].UserID = "forged" },
		"under seal 4 are missing, or were put back": func(d *database) { d.events[0] = original[0] },
		"under seal 5 are missing, or were put back": func(d *database) { d.events[0] = once.events[0] },
		"the 2 events under seal 1 were changed":     func(d *database) { d.seals, d.signed = d.seals[:3], 3 },
		"1 events claim an erasure that did not change": func(d *database) {
			d.events[2].UserID, d.events[2].Rewrites = "forged", seal.Rewrite{Pass: 1, Replaced: new(seal.Hasher).Leaf(&original[2]).Hash}.String()
		},
		"is not an event with a position": func(d *database) { d.events[0].Rewrites = " 1:zz" },
	} {
		d := erasedDatabase(t)
		tamper(d)
		require.Contains(t, strings.Join(d.check(t, exportedAt, nil).Findings, "\n"), finding)
	}
}

func TestAnErasedEventMayExpire(t *testing.T) {
	d := erasedDatabase(t)
	d.events = d.events[2:]
	require.True(t, d.check(t, exportedAt.Add(11*24*time.Hour), nil).Intact())
}
