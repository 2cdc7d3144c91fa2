package main

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/url"
	"os"
	"strconv"
	"strings"
	"text/tabwriter"

	"github.com/annals-io/annals/internal/auth"
	"github.com/annals-io/annals/internal/cli/client"
	"github.com/annals-io/annals/internal/event/jsontree"
	"github.com/annals-io/annals/internal/limits"
)

// filterFlags are the API's filters.
type filterFlags struct {
	Tenant     string   `help:"The tenant. Default: the token's."`
	DateFrom   string   `group:"Filters" placeholder:"DATE" help:"From this date or time on."`
	DateTo     string   `group:"Filters" placeholder:"DATE" help:"Up to and including this date or time."`
	TZ         string   `group:"Filters" placeholder:"ZONE" help:"The IANA zone of those dates. Default: UTC."`
	UserID     []string `group:"Filters" sep:"none" placeholder:"ID" help:"By this user. Repeat any filter for any-of."`
	EntityType []string `group:"Filters" sep:"none" placeholder:"TYPE" help:"On this kind of record."`
	EntityID   []string `group:"Filters" sep:"none" placeholder:"ID" help:"On this record."`
	Action     []string `group:"Filters" sep:"none" help:"An action, a short name, or a prefix ending in *."`
	IPAddress  []string `group:"Filters" sep:"none" placeholder:"ADDRESS" help:"From this address or CIDR range."`
	RequestID  []string `group:"Filters" sep:"none" placeholder:"ID" help:"In this request."`
	UserAgent  []string `group:"Filters" sep:"none" placeholder:"TEXT" help:"With exactly this user agent."`
	Success    string   `group:"Filters" placeholder:"BOOL" help:"true or false."`
	Search     string   `group:"Filters" placeholder:"WORDS" help:"With these words."`
}

func (f filterFlags) query() url.Values {
	return url.Values{
		"tenantId": {f.Tenant}, "dateFrom": {f.DateFrom}, "dateTo": {f.DateTo}, "tz": {f.TZ}, "success": {f.Success}, "search": {f.Search},
		"userId": f.UserID, "entityType": f.EntityType, "entityId": f.EntityID, "action": f.Action,
		"ipAddress": f.IPAddress, "requestId": f.RequestID, "userAgent": f.UserAgent,
	}
}

type searchCommand struct {
	Words []string `arg:"" optional:"" help:"What to search for. Put -- before a word that starts with a dash."`
	Limit int      `default:"50" help:"How many events to show, or 0 for all."`
	Order string   `default:"desc" enum:"asc,desc" help:"desc or asc."`
	JSON  bool     `help:"Print whole events, as NDJSON."`
	filterFlags
	clientFlags
}

func (c searchCommand) Run(ctx context.Context) error {
	c.Search = strings.TrimSpace(c.Search + " " + strings.Join(c.Words, " "))
	query := c.query()
	query.Set("order", c.Order)
	query.Set("limit", strconv.Itoa(min(cmp.Or(c.Limit, limits.PageEvents), limits.PageEvents)))

	table, shown := tabwriter.NewWriter(os.Stdout, 0, 0, 2, ' ', 0), 0
	err := client.Each(ctx, c.connect(auth.Read), "/audit/logs", query, func(item json.RawMessage) bool {
		if shown++; c.JSON {
			fmt.Printf("%s\n", item)
			return shown != c.Limit
		}
		if shown == 1 {
			fmt.Fprintln(table, "TIME\tACTION\tUSER\tENTITY\tOUTCOME\tADDRESS\tID")
		}
		fmt.Fprintln(table, summarise(item))
		if shown%limits.PageEvents == 0 {
			table.Flush()
		}
		return shown != c.Limit
	})
	if err == nil && shown == 0 {
		fmt.Fprintln(os.Stderr, "No events match.")
	}
	return errors.Join(err, table.Flush())
}

// summarise returns an event as cells with tabs between them.
func summarise(item []byte) string {
	e, _ := jsontree.Parse(string(item)) // it came out of a JSON decoder
	text := func(path ...string) string { return printable(e.Get(path...).Text) }
	outcome := map[string]string{"true": "ok", "false": "failed"}[text("success")]
	return strings.Join([]string{
		text("createdAt"), text("action"), cmp.Or(text("userName"), text("userId"), "-"),
		cmp.Or(strings.TrimSpace(text("entityType")+" "+text("entityId")), "-"), outcome, cmp.Or(text("metadata", "ip"), "-"), text("id"),
	}, "\t")
}
