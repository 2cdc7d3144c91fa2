package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/url"
	"os"

	"github.com/annals-io/annals/internal/auth"
	"github.com/annals-io/annals/internal/failpoint"
	"github.com/annals-io/annals/internal/proof/evidence"
	"github.com/annals-io/annals/internal/proof/seal"
	"github.com/annals-io/annals/internal/proof/verify"
	"github.com/annals-io/annals/internal/tenant"
	annals "github.com/annals-io/annals/sdk/go"
)

type verifyCommand struct {
	File         string    `arg:"" optional:"" help:"An evidence zip. Without one, a running service is checked."`
	Tenant       tenant.ID `help:"The tenant to check."`
	Keys         string    `placeholder:"FILE" help:"The public keys, saved from /audit/keys. Required for a zip."`
	Checkpoint   string    `placeholder:"FILE" help:"A seal saved from /audit/checkpoint, which the log must still hold."`
	AllowPartial bool      `help:"Pass a zip that is unchanged, though not proven complete."`
	clientFlags
}

func (c verifyCommand) Run(ctx context.Context) error {
	report, err := c.check(ctx)
	if err != nil {
		return exitError{exitUndecided, fmt.Errorf("could not check: %w", err)}
	}
	for _, line := range report.Lines() {
		fmt.Println(printable(line))
	}
	switch {
	case !report.Intact():
		return errors.New("the log was tampered with")
	case !report.Manifest.Complete && !c.AllowPartial:
		return exitError{exitUndecided, errors.New("could not check for missing events; export with --cover-days and no other filter, or pass --allow-partial")}
	case report.Manifest.Behind && !c.AllowPartial:
		return exitError{exitUndecided, errors.New("could not check the latest events; see that a collector runs and that `annals tenant show` reports no halt, and export again, or pass --allow-partial")}
	}
	return nil
}

func (c verifyCommand) check(ctx context.Context) (_ *verify.Report, err error) {
	options := verify.Options{Tenant: c.Tenant}
	if c.Keys != "" {
		options.Keys, err = readFile("--keys", c.Keys, seal.ParseKeyring)
	} else if options.Keys, err = c.fetchKeys(ctx); err == nil {
		fmt.Fprintln(os.Stderr, "Using the keys that the service offers. To trust nothing that it says, pass --keys.")
	}
	if err != nil {
		return nil, err
	}
	if c.Checkpoint != "" {
		checkpoint, err := readFile("--checkpoint", c.Checkpoint, seal.ParseSaved)
		if err != nil {
			return nil, err
		}
		options.Checkpoint = &checkpoint
	}
	file, err := c.open(ctx)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	size, err := file.Seek(0, io.SeekEnd)
	if err != nil {
		return nil, err
	}
	options.Now = failpoint.Now()
	report, err := verify.Evidence(file, size, options)
	if err != nil || c.File != "" || !report.Intact() {
		return report, err
	}
	switch m := report.Manifest; {
	case !m.Current(options.Now):
		return nil, errors.New("the service sent old or partial evidence, not the whole log as it is now")
	case m.SealedAt == nil && m.Unsealed == 0 && !m.Behind:
		return nil, fmt.Errorf("tenant %s has no events and no seals", m.Tenant)
	}
	return report, nil
}

func (c verifyCommand) fetchKeys(ctx context.Context) (seal.Keyring, error) {
	if c.File != "" {
		return nil, errors.New("pass --keys with the public keys, saved from /audit/keys; a zip cannot vouch for itself")
	}
	var keys json.RawMessage
	if err := c.connect(auth.Export).Call(ctx, annals.Request{Path: "/audit/keys"}, &keys); err != nil {
		return nil, err
	}
	return seal.ParseKeyring(keys)
}

type zipFile interface {
	io.ReaderAt
	io.ReadSeekCloser
}

// open returns the zip that was named, or fetches one into a temporary file.
func (c verifyCommand) open(ctx context.Context) (zipFile, error) {
	if c.File != "" {
		return os.Open(c.File)
	}
	file, err := evidence.NewScratchFile()
	if err != nil {
		return nil, err
	}
	query := url.Values{"format": {"evidence"}, "tenantId": {string(c.Tenant)}}
	if err := c.download(ctx, query, false, file); err != nil {
		file.Close()
		return nil, err
	}
	return file, nil
}
