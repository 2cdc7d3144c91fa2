package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"os"
	"slices"
	"strings"
	"time"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/htmlindex"

	"github.com/dustin/go-humanize/english"

	"github.com/annals-io/annals/internal/auth"
	"github.com/annals-io/annals/internal/cli/importer"
	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/limits"
	"github.com/annals-io/annals/internal/settings"
	"github.com/annals-io/annals/internal/tenant"
	"github.com/annals-io/annals/internal/tenant/retention"
	annals "github.com/annals-io/annals/sdk/go"
)

type importCommand struct {
	Files      []string          `arg:"" name:"file" help:"Files or folders, plain or gzip, or - for standard input."`
	Tenant     tenant.ID         `help:"The tenant. A record that names another is refused."`
	Into       tenant.ID         `placeholder:"TENANT" help:"The tenant of every record, whatever it names."`
	From       string            `enum:",cloudtrail,kubernetes,github,auth0" default:"" placeholder:"SOURCE" help:"cloudtrail, kubernetes, github or auth0. Default: Annals's own events."`
	Map        map[string]string `mapsep:"," placeholder:"COLUMN=FIELD" help:"Renames a column, or copies a dotted path: actor.id=userId. action:=user.login sets a constant, and action:1=create translates a value."`
	FailedWhen []string          `sep:"none" placeholder:"PATH=VALUE" help:"A record with this value is a failure. PATH!=VALUE is for any other. Repeatable."`
	DateOrder  string            `enum:",dmy,mdy" default:"" placeholder:"ORDER" help:"dmy or mdy, for dates such as 03/04/2026."`
	TZ         string            `default:"UTC" help:"The IANA zone of times that name none."`
	DatedNow   bool              `help:"Take records with no time, and date them now."`
	DryRun     bool              `help:"Read and check the files, and send nothing."`
	encodingFlag
	maskingFlags
	clientFlags
}

type encodingFlag struct {
	Encoding namedEncoding `placeholder:"NAME" help:"The encoding of files with no byte-order mark, such as windows-1250. Default: UTF-8."`
}

type namedEncoding struct{ encoding.Encoding }

func (e *namedEncoding) UnmarshalText(name []byte) (err error) {
	if e.Encoding, err = htmlindex.Get(string(name)); err != nil {
		return fmt.Errorf("%q is no encoding such as windows-1252, iso-8859-2, shift_jis or utf-16le", name)
	}
	return nil
}

func (c importCommand) Run(ctx context.Context) error {
	for _, id := range []tenant.ID{c.Tenant, c.Into} {
		if _, err := tenant.ParseID(string(id)); id != "" && err != nil {
			return err
		}
	}
	if c.From != "" && c.Tenant == "" && c.Into == "" && c.owner() == "" {
		return fmt.Errorf("records from %s name no tenant; pass --tenant", c.From)
	}
	zone, err := time.LoadLocation(c.TZ)
	if err != nil {
		return fmt.Errorf("--tz %q is not an IANA time zone such as Europe/Madrid", c.TZ)
	}
	failedWhen, err := parseConditions(c.FailedWhen)
	if err != nil {
		return err
	}
	masker, err := settings.Masking{Redact: c.Redact, Keep: c.Keep, RedactPatterns: c.RedactPattern}.Masker()
	if err != nil {
		return err
	}
	files, size, err := importer.Expand(c.Files)
	if err != nil {
		return err
	}
	progress := newProgress(size, "Importing")
	options := importer.Options{
		From: c.From, Tenant: c.Tenant, Into: c.Into, Map: importer.ParseMap(c.Map), Encoding: c.Encoding.Encoding, DatedNow: c.DatedNow, Dates: importer.Dates{Order: c.DateOrder, Zone: zone},
		Owner: c.owner(), FailedWhen: failedWhen, Secrets: masker, By: c.caller(), Progress: progress,
		Refused: func(file string, line int, problem event.Problem) {
			if problem.Code == event.CodeNoTenant {
				problem.Message = "the record names no tenant; pass --tenant"
			}
			_ = progress.Clear()
			fmt.Fprintf(os.Stderr, "%s:%d: %s: %s\n", file, line, problem.Code, printable(problem.Message))
		},
	}
	if !c.DryRun {
		options.Sender = &annals.Sender{Service: c.connect(auth.Write)}
		// Later failures are waited out, but this one is more likely a wrong address.
		if err := options.Sender.Call(ctx, annals.Request{Path: "/healthz"}, new(any)); err != nil {
			return err
		}
	}
	started := time.Now()
	result, err := importer.Run(ctx, files, options)
	_ = progress.Finish()
	if err != nil && len(result.Summary) == 0 {
		return err
	}
	return errors.Join(err, c.report(result, time.Since(started)))
}

func parseConditions(texts []string) (conditions []importer.Condition, err error) {
	for _, text := range texts {
		path, value, found := strings.Cut(text, "=")
		if !found || path == "" {
			return nil, fmt.Errorf("--failed-when %q must be PATH=VALUE or PATH!=VALUE, as outcome.result=FAILURE", text)
		}
		path, not := strings.CutSuffix(path, "!")
		conditions = append(conditions, importer.Condition{Path: path, Value: value, Not: not})
	}
	return conditions, nil
}

func (c importCommand) report(result importer.Result, took time.Duration) error {
	summary, counts := result.Summary, result.Counts
	for _, warning := range result.Warnings {
		fmt.Fprintf(os.Stderr, "Warning: %s.\n", printable(warning))
	}
	var accepted, refused, tenants int
	for _, id := range slices.Sorted(maps.Keys(summary)) {
		tally := summary[id]
		accepted, refused, tenants = accepted+tally.Accepted, refused+tally.Refused, tenants+min(tally.Accepted, 1)
		if tally.OldestExpired != nil {
			remedy := "--plan enterprise --legal-hold"
			if days := retention.DayOf(time.Now()) - tally.OldestExpired.Day() + 1; days <= limits.RetentionDays {
				remedy = fmt.Sprintf("--plan enterprise --retention-days %d", days)
			}
			fmt.Fprintf(os.Stderr, "To admit records back to %s, run this and import again:\n  annals tenant set %s %s\n", tally.OldestExpired.Day(), cmp.Or(id, "TENANT"), remedy)
		}
	}
	if c.DryRun {
		fmt.Printf("Dry run: %s would be sent, and %d refused. Retention was not checked.\n", english.Plural(accepted, "record", ""), refused)
		fmt.Printf("Within the files: %s.\n", describeCounts(counts))
		for _, line := range result.Sample {
			fmt.Println(printable(line))
		}
	} else {
		fmt.Printf("Imported %s into %s in %.1f s; %d refused. Repeats are stored once.\n", english.Plural(accepted, "record", ""), english.Plural(tenants, "tenant", ""), took.Seconds(), refused)
		fmt.Printf("%s.\n", describeCounts(counts))
	}
	var failures []error
	if refused > 0 {
		failures = append(failures, fmt.Errorf("%s refused", english.Plural(refused, "record was", "records were")))
	}
	if counts.Conflicts > 0 {
		failures = append(failures, fmt.Errorf("%s the id and time of an earlier event, and other content; the first stays, and /admin/rejected lists the others",
			english.Plural(counts.Conflicts, "record has", "records have")))
	}
	return errors.Join(failures...)
}

func describeCounts(counts annals.Outcomes) string {
	return fmt.Sprintf("%d new, %s, %s", counts.Stored, english.Plural(counts.Repeats, "repeat", ""), english.Plural(counts.Conflicts, "conflict", ""))
}
