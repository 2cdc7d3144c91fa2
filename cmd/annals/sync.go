package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"slices"

	"github.com/dustin/go-humanize/english"

	"github.com/annals-io/annals/internal/auth"
	"github.com/annals-io/annals/internal/cli/importer"
	"github.com/annals-io/annals/internal/limits"
	annals "github.com/annals-io/annals/sdk/go"
)

type tenantSyncCommand struct {
	File string `arg:"" help:"JSON or CSV, or - for standard input. Each tenant has an id, and any of plan, retentionDays, legalHold and graceDays."`
	encodingFlag
	clientFlags
}

func (c tenantSyncCommand) Run(ctx context.Context) error {
	tenants, err := importer.ReadTenants(c.File, c.Encoding.Encoding)
	if err != nil {
		return fmt.Errorf("%s: %w", c.File, err)
	}
	var synced, pending int
	for batch := range slices.Chunk(tenants, limits.TenantChanges) {
		statuses, err := c.send(ctx, batch)
		if err != nil {
			return fmt.Errorf("after %s: %w", english.Plural(synced, "tenant", ""), err)
		}
		for _, status := range statuses {
			synced++
			if status.Pending != nil {
				pending++
			}
		}
	}
	fmt.Printf("Synced %s. Those that the file does not name are as they were.\n", english.Plural(synced, "tenant", ""))
	if pending > 0 {
		fmt.Printf("A shorter retention is pending for %d of them; `annals tenant list` shows from when.\n", pending)
	}
	return nil
}

// send changes all of the tenants or, if an entry is refused, none.
func (c tenantSyncCommand) send(ctx context.Context, tenants []importer.Tenant) ([]annals.Tenant, error) {
	entries := make([]json.RawMessage, len(tenants))
	for i, t := range tenants {
		entries[i] = json.RawMessage(t.JSON)
	}
	changed, err := c.admin(auth.Admin).ChangeTenants(ctx, entries)
	refusal, refused := errors.AsType[*annals.Error](err)
	if !refused || len(refusal.Rejected) == 0 {
		return changed, err
	}
	for _, entry := range refusal.Rejected {
		fmt.Fprintf(os.Stderr, "%s:%d: %s\n", c.File, tenants[entry.Index].Line, printable(entry.Message))
	}
	return nil, fmt.Errorf("%s refused, so nothing more was changed", english.Plural(len(refusal.Rejected), "entry was", "entries were"))
}
