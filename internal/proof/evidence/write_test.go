package evidence

import (
	"archive/zip"
	"bytes"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/proof/seal"
	"github.com/annals-io/annals/internal/tenant/retention"
)

func write(t *testing.T, w io.Writer, erased bool, failure error) error {
	key, err := seal.NewKeyFile()
	require.NoError(t, err)
	signer, err := seal.ParseSigner([]byte(key))
	require.NoError(t, err)
	return Write(w, Contents{
		Manifest: Manifest{Tenant: "acme"}, Erased: erased,
		Events: func(visit func(*event.Event) error) error {
			return errors.Join(visit(&event.Event{ID: "a", Position: 7}), visit(&event.Event{ID: "b", Position: 9, Rewrites: " 1:ab"}), failure)
		},
		Seals: func(visit func(string) error) error { return visit("a seal") },
	}, signer)
}

func TestTheManifestDescribesTheFiles(t *testing.T) {
	for erased, version := range map[bool]int{false: Version, true: ErasedVersion} {
		var file bytes.Buffer
		require.NoError(t, write(t, &file, erased, nil))
		archive, err := zip.NewReader(bytes.NewReader(file.Bytes()), int64(file.Len()))
		require.NoError(t, err)
		read := func(name string) []byte {
			content, err := fs.ReadFile(archive, name)
			require.NoError(t, err)
			return content
		}
		var m Manifest
		require.NoError(t, json.Unmarshal(read(ManifestFile), &m))
		require.Equal(t, []int{version, 2}, []int{m.Version, int(m.Count)})
		require.Equal(t, "7\n9 1:ab\n", string(read(PositionsFile)))
		for name, sum := range map[string]string{EventsFile: m.SHA256, PositionsFile: m.PositionsSHA256, SealsFile: m.SealsSHA256} {
			require.Equal(t, fmt.Sprintf("%x", sha256.Sum256(read(name))), sum, name)
		}
	}
}

func TestAFailedReadLeavesNoZipThatOpens(t *testing.T) {
	var file bytes.Buffer
	require.ErrorIs(t, write(t, &file, false, io.ErrUnexpectedEOF), io.ErrUnexpectedEOF)
	_, err := zip.NewReader(bytes.NewReader(file.Bytes()), int64(file.Len()))
	require.Error(t, err)
}

func TestOnlyRecentEvidenceOfAWholeLogIsCurrent(t *testing.T) {
	now := time.Now()
	require.True(t, Manifest{Complete: true, ExportedAt: event.TimeOf(now)}.Current(now))
	require.False(t, Manifest{ExportedAt: event.TimeOf(now)}.Current(now))
	require.False(t, Manifest{Complete: true, ExportedAt: event.TimeOf(now), LastDay: new(retention.DayOf(now))}.Current(now))
	require.False(t, Manifest{Complete: true, ExportedAt: event.TimeOf(now.AddDate(0, 0, -2))}.Current(now))
}
