package evidence

import (
	"bufio"
	"crypto/sha256"
	"encoding/hex"
	"io"
	"strconv"

	"github.com/klauspost/compress/flate"
	"github.com/klauspost/compress/zip"

	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/export"
	"github.com/annals-io/annals/internal/proof/seal"
)

// Contents are what goes into a zip, as the database holds it. Nothing is
// checked on the way: that is for someone who need not trust this process.
type Contents struct {
	// Manifest lacks only its version, count and hashes.
	Manifest Manifest
	// Erased says that erasures have been applied to the tenant's events.
	Erased bool
	Events export.Source
	Seals  func(visit func(line string) error) error
}

// Write streams a zip to w.
func Write(w io.Writer, contents Contents, signer *seal.Signer) error {
	// A zip holds one file after another, so the positions wait on disk.
	spool, err := NewScratchFile()
	if err != nil {
		return err
	}
	defer spool.Close()

	m := contents.Manifest
	m.Version = Version
	if contents.Erased {
		m.Version = ErasedVersion
	}
	archive := zip.NewWriter(w)
	archive.RegisterCompressor(zip.Deflate, func(w io.Writer) (io.WriteCloser, error) { return flate.NewWriter(w, flate.BestSpeed) })
	for _, file := range []struct {
		name  string
		sum   *string
		write func(io.Writer) error
	}{
		{EventsFile, &m.SHA256, func(w io.Writer) error { return writeEvents(w, spool, contents.Events, &m.Count) }},
		{PositionsFile, &m.PositionsSHA256, func(w io.Writer) error {
			_, err := io.Copy(w, io.NewSectionReader(spool, 0, 1<<62))
			return err
		}},
		{SealsFile, &m.SealsSHA256, func(w io.Writer) error {
			return contents.Seals(func(line string) error {
				_, err := io.WriteString(w, line+"\n")
				return err
			})
		}},
		{ManifestFile, new(string), func(w io.Writer) error {
			line, err := signer.Sign(Purpose, m)
			if err == nil {
				_, err = w.Write(append(line, '\n'))
			}
			return err
		}},
	} {
		entry, err := archive.CreateHeader(&zip.FileHeader{Name: file.name, Method: zip.Deflate, Modified: m.ExportedAt.Std()})
		if err != nil {
			return err
		}
		hash := sha256.New()
		if err := file.write(io.MultiWriter(entry, hash)); err != nil {
			return err
		}
		*file.sum = hex.EncodeToString(hash.Sum(nil))
	}
	return archive.Close()
}

func writeEvents(w, spool io.Writer, events export.Source, count *uint64) error {
	positions := bufio.NewWriterSize(spool, 64<<10)
	err := export.Write(w, export.Options{Format: export.NDJSON}, func(visit func(*event.Event) error) error {
		return events(func(e *event.Event) error {
			*count++
			line := append(strconv.AppendUint(positions.AvailableBuffer(), uint64(e.Position), 10), e.Rewrites...)
			if _, err := positions.Write(append(line, '\n')); err != nil {
				return err
			}
			return visit(e)
		})
	})
	if err != nil {
		return err
	}
	return positions.Flush()
}
