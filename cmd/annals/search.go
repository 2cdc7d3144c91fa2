package main

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"strconv"
	"strings"
	"text/tabwriter"

	"github.com/annals-io/annals/internal/auth"
	"github.com/annals-io/annals/internal/cli/client"
	"github.com/annals-io/annals/internal/event/jsontree"
	"github.com/annals-io/annals/internal/limits"
)

type searchCommand struct {
	Words  []string `arg:"" optional:"" help:"What to search for. Put -- before a word that starts with a dash."`
	Limit  int      `default:"50" help:"How many events to show, or 0 for all."`
	Order  string   `default:"desc" enum:"asc,desc" help:"desc or asc."`
	Follow bool     `short:"f" help:"Show each event as it arrives, from now until Ctrl-C."`
	JSON   bool     `help:"Print whole events, as NDJSON."`
	filterFlags
	clientFlags
}

func (c searchCommand) Run(ctx context.Context) error {
	c.Search = strings.TrimSpace(c.Search + " " + strings.Join(c.Words, " "))
	query, annals := c.query(), c.connect(auth.Read)
	out := &eventPrinter{json: c.JSON, withTenant: c.Tenant == auth.EveryTenant, table: tabwriter.NewWriter(os.Stdout, 0, 0, 2, ' ', 0)}
	if c.Follow {
		return annals.Follow(ctx, query, func(items []json.RawMessage) error {
			for _, item := range items {
				out.print(item)
			}
			return out.table.Flush()
		})
	}
	query.Set("order", c.Order)
	query.Set("limit", strconv.Itoa(min(cmp.Or(c.Limit, limits.PageEvents), limits.PageEvents)))
	err := client.Each(ctx, annals, "/audit/logs", query, func(item json.RawMessage) bool {
		out.print(item)
		return out.shown != c.Limit
	})
	if err == nil && out.shown == 0 {
		fmt.Fprintln(os.Stderr, "No events match.")
	}
	return errors.Join(err, out.table.Flush())
}

// eventPrinter prints events as NDJSON, or as a table.
type eventPrinter struct {
	json, withTenant bool
	table            *tabwriter.Writer
	shown            int
}

func (p *eventPrinter) print(item []byte) {
	p.shown++
	if p.json {
		fmt.Printf("%s\n", item)
		return
	}
	if p.shown == 1 {
		p.row("TENANT", "TIME", "ACTION", "USER", "ENTITY", "OUTCOME", "ADDRESS", "ID")
	}
	e, _ := jsontree.Parse(string(item)) // it came out of a JSON decoder
	text := func(path ...string) string { return printable(e.Get(path...).Text) }
	outcome := map[string]string{"true": "ok", "false": "failed"}[text("success")]
	p.row(text("tenantId"), text("createdAt"), text("action"), cmp.Or(text("userName"), text("userId"), "-"),
		cmp.Or(strings.TrimSpace(text("entityType")+" "+text("entityId")), "-"), outcome, cmp.Or(text("metadata", "ip"), "-"), text("id"))
	if p.shown%limits.PageEvents == 0 {
		p.table.Flush()
	}
}

func (p *eventPrinter) row(tenant string, cells ...string) {
	if p.withTenant {
		fmt.Fprint(p.table, tenant, "\t")
	}
	fmt.Fprintln(p.table, strings.Join(cells, "\t"))
}
