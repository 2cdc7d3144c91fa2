// Package verify checks evidence with nothing but public keys and a clock. It
// imports no storage code, and trusts nothing that is not signed.
package verify

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"time"

	"github.com/klauspost/compress/zip"

	"github.com/annals-io/annals/internal/proof/evidence"
	"github.com/annals-io/annals/internal/proof/seal"
	"github.com/annals-io/annals/internal/tenant"
)

// maxFindings is how many findings a Report lists.
const maxFindings = 50

// Options are what the checker brings.
type Options struct {
	Keys seal.Keyring
	Now  time.Time
	// Tenant, if set, is whose evidence this must be.
	Tenant tenant.ID
	// Checkpoint, if set, is a seal that the chain must still hold.
	Checkpoint *seal.Signed
}

// Report is the outcome of a check that could be made.
type Report struct {
	Manifest evidence.Manifest
	Seals    uint64
	// Verified counts the events that match their seals, and Expired the sealed
	// ones that are rightly gone.
	Verified, Expired uint64
	// Unaccounted counts those that match too, but that nothing vouched for when they were sealed.
	Unaccounted uint64
	// Asked counts the events inside the manifest's Asked.
	Asked uint64
	// Erased counts the verified events that an erasure has changed, and Erasures tell of each one.
	Erased   uint64
	Erasures []string
	// Findings are what has been tampered with. Unlisted counts any more.
	Findings []string
	Unlisted int
	// Deletion is set for a tenant that has been deleted.
	Deletion *tenant.Deletion
	// Resumptions tell of breaks in the chain that an operator signed for.
	Resumptions []string
}

// Intact reports whether nothing was found.
func (r *Report) Intact() bool { return len(r.Findings) == 0 }

func (r *Report) findf(format string, args ...any) {
	if len(r.Findings) == maxFindings {
		r.Unlisted++
		return
	}
	r.Findings = append(r.Findings, fmt.Sprintf(format, args...))
}

// check is one run over one zip.
type check struct {
	Options
	Report
	archive *zip.Reader
	chain   chain
	passes  passes
}

// Evidence checks a zip. An error means that it could not be checked.
func Evidence(file io.ReaderAt, size int64, options Options) (*Report, error) {
	archive, err := zip.NewReader(file, size)
	if err != nil {
		return nil, fmt.Errorf("not a zip file, or one that was cut short: %w", err)
	}
	c := &check{Options: options, archive: archive, passes: newPasses()}
	if err := c.readManifest(); err != nil {
		return nil, err
	}
	if !c.Intact() {
		return &c.Report, nil
	}
	if err = c.readSeals(); err == nil {
		err = c.readEvents()
	}
	if err != nil && c.Intact() {
		return nil, err
	}
	return &c.Report, nil
}

func (c *check) readManifest() error {
	file, err := c.archive.Open(evidence.ManifestFile)
	if err != nil {
		return fmt.Errorf("not Annals evidence: the zip has no %s", evidence.ManifestFile)
	}
	defer file.Close()
	line, err := io.ReadAll(io.LimitReader(file, maxLineBytes))
	if err != nil {
		return fmt.Errorf("the zip is damaged: %s: %w", evidence.ManifestFile, err)
	}
	c.checkNames()
	line = bytes.TrimSuffix(line, []byte("\n"))
	switch err := c.Keys.Verify(evidence.Purpose, line); {
	case errors.Is(err, seal.ErrUnknownKey):
		return fmt.Errorf("%s: %w", evidence.ManifestFile, err)
	case err != nil && !c.holds(evidence.SealsFile):
		return fmt.Errorf("not Annals evidence: the zip has no %s", evidence.SealsFile)
	case err != nil:
		c.findf("%s was changed: %v", evidence.ManifestFile, err)
		return nil
	}
	m := &c.Manifest
	if err := json.Unmarshal(line, m); err != nil || m.Version != evidence.Version && m.Version != evidence.ErasedVersion {
		return fmt.Errorf("the evidence has version %d; use a newer annals", m.Version)
	}
	if c.Tenant != "" && m.Tenant != c.Tenant {
		return fmt.Errorf("the evidence is of tenant %s, not %s", m.Tenant, c.Tenant)
	}
	if cp := c.Checkpoint; cp != nil {
		if err := cp.Check(c.Keys); err != nil {
			return fmt.Errorf("the checkpoint cannot be used: %w", err)
		}
		if cp.Tenant != m.Tenant {
			return fmt.Errorf("the checkpoint is of tenant %s, not %s", cp.Tenant, m.Tenant)
		}
	}
	return nil
}

// checkNames refuses a second file of one name, which an unzip tool might show
// in place of the one that was checked.
func (c *check) checkNames() {
	expected := map[string]bool{evidence.EventsFile: true, evidence.PositionsFile: true, evidence.SealsFile: true, evidence.ManifestFile: true}
	for _, file := range c.archive.File {
		if !expected[file.Name] {
			c.findf("%q was added to the zip", file.Name)
		}
		delete(expected, file.Name)
	}
	for name := range expected {
		c.findf("%s was removed from the zip", name)
	}
}

func (c *check) holds(name string) bool {
	_, err := fs.Stat(c.archive, name)
	return err == nil
}
