package main

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"math"
	"net/url"
	"os"
	"strconv"
	"strings"
	"text/tabwriter"

	"github.com/annals-io/annals/internal/auth"
	"github.com/annals-io/annals/internal/event/jsontree"
	"github.com/annals-io/annals/internal/limits"
	annals "github.com/annals-io/annals/sdk/go"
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
	query, service := c.query(), c.connect(auth.Read)
	out := &eventPrinter{json: c.JSON, withTenant: c.Tenant == auth.EveryTenant, table: tabwriter.NewWriter(os.Stdout, 0, 0, 2, ' ', 0)}
	defer out.table.Flush()
	if c.Follow {
		return follow(ctx, service, query, out)
	}
	query.Set("order", c.Order)
	more, err := showUpTo(ctx, service, "/audit/logs", query, c.Limit, func(item json.RawMessage) { out.print(item) })
	if err = cmp.Or(err, out.table.Flush()); err != nil {
		return err
	}
	if out.shown == 0 {
		fmt.Fprintln(os.Stderr, "No events match.")
	} else if more {
		fmt.Fprintf(os.Stderr, "More than these %d events match. Pass --limit 0 for all.\n", out.shown)
	}
	return nil
}

// showUpTo shows the items of a list up to a limit, where 0 is none, and reports whether it has more.
func showUpTo[T any](ctx context.Context, service annals.Service, path string, query url.Values, limit int, show func(T)) (more bool, _ error) {
	if limit <= 0 {
		limit = math.MaxInt - 1
	}
	query.Set("limit", strconv.Itoa(min(limit+1, limits.PageEvents)))
	for item, err := range annals.Pages[T](ctx, service, path, query) {
		if err != nil || limit == 0 {
			return err == nil, err
		}
		show(item)
		limit--
	}
	return false, nil
}

// follow prints the events that arrive from now on, through outages, until ctx ends.
func follow(ctx context.Context, service annals.Service, query url.Values, out *eventPrinter) error {
	var page struct {
		Items      []json.RawMessage
		NextCursor string
	}
	poll := func() error { return service.Call(ctx, annals.Request{Path: "/audit/feed", Query: query}, &page) }
	// The first request does not wait and is not repeated, so that "now" is when the command started.
	query.Set("cursor", "now")
	err := poll()
	for ; err == nil; err = annals.Retry(ctx, poll) {
		for _, item := range page.Items {
			out.print(item)
		}
		if err := out.table.Flush(); err != nil {
			return err
		}
		query["cursor"], query["wait"], query["limit"] = []string{page.NextCursor}, []string{"30"}, []string{"1000"}
	}
	if ctx.Err() != nil {
		return nil
	}
	return err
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
