package main

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"os"
	"strconv"
	"strings"
	"text/tabwriter"

	"github.com/annals-io/annals/internal/auth"
	"github.com/annals-io/annals/internal/limits"
	"github.com/annals-io/annals/internal/query/facets"
	annals "github.com/annals-io/annals/sdk/go"
)

type statsCommand struct {
	Interval string   `help:"minute, hour, day (the default), week or month."`
	GroupBy  string   `placeholder:"FIELD" help:"Splits each bucket by a field."`
	Include  []string `placeholder:"COUNT" help:"Adds uniqueUsers or failed to each bucket."`
	Top      int      `default:"10" help:"How many keys to rank."`
	filterFlags
	clientFlags
}

func (c statsCommand) Run(ctx context.Context) error {
	query := c.query()
	query["interval"], query["groupBy"], query["include"], query["top"] = []string{c.Interval}, []string{c.GroupBy}, c.Include, []string{strconv.Itoa(c.Top)}
	var report json.RawMessage
	if err := c.connect(auth.Read).Call(ctx, annals.Request{Path: "/audit/stats", Query: query}, &report); err != nil {
		return err
	}
	return printJSON(report)
}

type facetsCommand struct {
	Field  string `arg:"" help:"A field, such as userId or metadata.projectId."`
	Prefix string `help:"The start of a key or a name."`
	Limit  int    `default:"50" help:"How many values to show, or 0 for all."`
	JSON   bool   `help:"Print NDJSON."`
	filterFlags
	clientFlags
}

func (c facetsCommand) Run(ctx context.Context) error {
	query := c.query()
	query.Set("field", c.Field)
	query.Set("prefix", c.Prefix)
	table, shown := tabwriter.NewWriter(os.Stdout, 0, 0, 2, ' ', 0), 0
	more, err := showUpTo(ctx, c.connect(auth.Read), "/audit/facets", query, c.Limit, func(facet facets.Facet) {
		shown++
		if c.JSON {
			line, _ := json.Marshal(facet) // text and a number
			fmt.Printf("%s\n", line)
		} else {
			value := printable(strings.TrimSpace(facet.EntityType + " " + facet.Key))
			fmt.Fprintf(table, "%d\t%s\t%s\n", facet.Count, strings.TrimSpace(facet.Tenant+" "+value), printable(facet.Name))
		}
		if shown%limits.PageEvents == 0 {
			table.Flush()
		}
	})
	if err = cmp.Or(err, table.Flush()); err != nil {
		return err
	}
	if shown == 0 {
		fmt.Fprintln(os.Stderr, "No matching event has that field.")
	} else if more {
		fmt.Fprintf(os.Stderr, "There are more than these %d values. Pass --limit 0 for all.\n", shown)
	}
	return nil
}
