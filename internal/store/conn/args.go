package conn

import (
	"context"
	"fmt"
	"strconv"
	"strings"

	"github.com/ClickHouse/ch-go"
	"github.com/ClickHouse/ch-go/proto"
	"github.com/ClickHouse/clickhouse-go/v2"

	"github.com/annals-io/annals/internal/event"
	"github.com/annals-io/annals/internal/tenant/retention"
)

// Args collects a query's parameters and settings. Each method returns the
// placeholder for its value, so that no value ever becomes SQL.
type Args struct {
	values   clickhouse.Parameters
	settings clickhouse.Settings
}

// Escape writes text as ClickHouse reads a parameter or a quoted string.
var Escape = strings.NewReplacer(`\`, `\\`, `'`, `\'`, "\n", `\n`, "\r", `\r`, "\t", `\t`, "\x00", `\0`).Replace

// Typed takes a value of any ClickHouse type, as that type writes it.
func (a *Args) Typed(kind, value string) string {
	if a.values == nil {
		a.values = clickhouse.Parameters{}
	}
	name := "p" + strconv.Itoa(len(a.values))
	a.values[name] = value
	return "{" + name + ":" + kind + "}"
}

func (a *Args) Text(s string) string { return a.Typed("String", Escape(s)) }

func (a *Args) Number(n uint64) string { return a.Typed("UInt64", strconv.FormatUint(n, 10)) }

func (a *Args) Day(d retention.Day) string { return a.Typed("Date", d.String()) }

func (a *Args) Time(t event.Time) string {
	return a.Typed("DateTime64(6, 'UTC')", t.Std().Format("2006-01-02 15:04:05.000000"))
}

// Second takes a time that is compared with the start of an hour or a day.
func (a *Args) Second(t event.Time) string {
	return a.Typed("DateTime('UTC')", t.Std().Format("2006-01-02 15:04:05"))
}

// Texts takes a list of texts.
func Texts[T ~string](a *Args, list []T) string {
	quoted := make([]string, len(list))
	for i, s := range list {
		quoted[i] = "'" + Escape(string(s)) + "'"
	}
	return a.Typed("Array(String)", "["+strings.Join(quoted, ",")+"]")
}

// Numbers takes a list of numbers.
func Numbers[T ~uint32 | ~uint64](a *Args, list []T) string {
	return a.Typed("Array(UInt64)", strings.ReplaceAll(fmt.Sprint(list), " ", ","))
}

// Set changes a setting for this query.
func (a *Args) Set(name string, value any) *Args {
	if a.settings == nil {
		a.settings = clickhouse.Settings{}
	}
	a.settings[name] = value
	return a
}

// Values returns the parameters by name. The caller must not change them.
func (a *Args) Values() map[string]string { return a.values }

// bind passes the arguments to clickhouse-go.
func (a *Args) bind(ctx context.Context) context.Context {
	options := []clickhouse.QueryOption{clickhouse.WithParameters(a.values)}
	if a.settings != nil {
		options = append(options, clickhouse.WithSettings(a.settings))
	}
	return clickhouse.Context(ctx, options...)
}

// Query passes the arguments to ch-go, which leaves the protocol's own layer of
// quoting to its caller.
func (a *Args) Query(sql string) ch.Query {
	query := ch.Query{Body: sql, Settings: asBlockSettings(a.settings)}
	for name, value := range a.values {
		query.Parameters = append(query.Parameters, proto.Parameter{Key: name, Value: "'" + Escape(value) + "'"})
	}
	return query
}

// OneThread starts the arguments of a query that uses one core, so that the
// number of reads which run at once bounds the cores that they take.
func OneThread() *Args { return new(Args).Set("max_threads", 1) }
