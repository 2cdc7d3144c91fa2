package verify

import (
	"bytes"
	"crypto/ed25519"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"io/fs"
	"os"
	"os/exec"
	"strings"
	"testing"
	"time"

	"github.com/klauspost/compress/zip"
	"github.com/stretchr/testify/require"

	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/proof/evidence"
	"github.com/annals-io/annals/internal/proof/seal"
	"github.com/annals-io/annals/internal/tenant"
	"github.com/annals-io/annals/internal/tenant/position"
	"github.com/annals-io/annals/internal/testkit/golden"
)

const exportedAt event.Time = 1798135391250000

// sampleSigner holds a key made of zeros.
func sampleSigner(t *testing.T) *seal.Signer {
	der, err := x509.MarshalPKCS8PrivateKey(ed25519.NewKeyFromSeed(make([]byte, ed25519.SeedSize)))
	require.NoError(t, err)
	signer, err := seal.ParseSigner(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: der}))
	require.NoError(t, err)
	return signer
}

// sample has two seals. The first covers an event that has expired and one that has not.
func sample(t *testing.T) []byte {
	at := func(id string, age time.Duration, position position.Position) *event.Event {
		return &event.Event{ID: id, Tenant: "acme", Action: "x", CreatedAt: exportedAt.Add(-age), ReceivedAt: exportedAt, Position: position}
	}
	expired, first, late := at("expired", 40*24*time.Hour, 1), at("first", time.Hour, 2), at("late", 2*time.Hour, 11)
	var chain seal.Signed
	var lines []string
	for i, events := range [][]*event.Event{{expired, first}, {late}} {
		var leaves []seal.Leaf
		for _, e := range events {
			leaves = append(leaves, new(seal.Hasher).Leaf(e))
		}
		var err error
		chain, err = chain.Extend(seal.Seal{
			Tenant: "acme", Through: position.Position(10 * (i + 1)), SealedAt: exportedAt, Days: seal.Days(leaves),
			Policy: tenant.Policy{Plan: "starter", Days: 30, Cutoffs: []tenant.Cutoff{{Position: 1, Day: 20_000}}},
		}, sampleSigner(t))
		require.NoError(t, err)
		lines = append(lines, string(chain.Line))
	}
	var file bytes.Buffer
	require.NoError(t, evidence.Write(&file, evidence.Contents{
		Manifest: evidence.Manifest{Tenant: "acme", Filters: map[string][]string{}, Complete: true, ExportedAt: exportedAt, SealedAt: new(exportedAt), SealsSigned: 2},
		Events:   func(visit func(*event.Event) error) error { return errors.Join(visit(late), visit(first)) },
		Seals:    func(visit func(string) error) error { return errors.Join(visit(lines[0]), visit(lines[1])) },
	}, sampleSigner(t)))
	return file.Bytes()
}

func TestTheSealAndTheEvidenceAreFrozen(t *testing.T) {
	file := sample(t)
	archive, err := zip.NewReader(bytes.NewReader(file), int64(len(file)))
	require.NoError(t, err)
	for _, entry := range archive.File {
		t.Run(entry.Name, func(t *testing.T) {
			content, err := fs.ReadFile(archive, entry.Name)
			require.NoError(t, err)
			golden.Match(t, "v1."+entry.Name, content)
		})
	}
}

func TestStoredEvidenceVerifiesYearsLater(t *testing.T) {
	file, err := os.ReadFile("testdata/evidence.v1.zip")
	require.NoError(t, err)
	report, err := Evidence(bytes.NewReader(file), int64(len(file)), Options{Keys: sampleSigner(t).Keyring(), Now: exportedAt.Std().AddDate(9, 0, 0)})
	require.NoError(t, err)
	require.Equal(t, []string{"Tenant acme is intact up to seal 2, made at 2026-12-24T18:03:11.250000Z.", "2 verified, 1 expired, 0 not yet sealed."}, report.Lines())
}

func TestTheVerifierImportsNoStorage(t *testing.T) {
	imports, err := exec.Command("go", "list", "-deps", ".").Output()
	require.NoError(t, err)
	require.Contains(t, string(imports), "internal/proof/seal")
	for _, storage := range []string{"clickhouse", "nats", "internal/store", "internal/queue"} {
		require.NotContains(t, strings.ToLower(string(imports)), storage)
	}
}
