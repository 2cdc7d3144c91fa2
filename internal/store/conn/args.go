package store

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

// args collects a query's parameters and settings. Each method returns the
// placeholder for its value, so that no value ever becomes SQL.
type args struct {
	values   clickhouse.Parameters
	settings clickhouse.Settings
}

// escape writes text as ClickHouse reads a parameter or a quoted string.
var escape = strings.NewReplacer(`\`, `\\`, `'`, `\'`, "\n", `\n`, "\r", `\r`, "\t", `\t`, "\x00", `\0`).Replace

func (a *args) add(kind, value string) string {
	if a.values == nil {
		a.values = clickhouse.Parameters{}
	}
	name := "p" + strconv.Itoa(len(a.values))
	a.values[name] = value
	return "{" + name + ":" + kind + "}"
}

func (a *args) text(s string) string { return a.add("String", escape(s)) }

func (a *args) number(n uint64) string { return a.add("UInt64", strconv.FormatUint(n, 10)) }

func (a *args) day(d retention.Day) string { return a.add("Date", d.String()) }

func (a *args) time(t event.Time) string {
	return a.add("DateTime64(6, 'UTC')", t.Std().Format("2006-01-02 15:04:05.000000"))
}

// second takes a time that is compared with the start of an hour or a day.
func (a *args) second(t event.Time) string {
	return a.add("DateTime('UTC')", t.Std().Format("2006-01-02 15:04:05"))
}

func texts[T ~string](a *args, list []T) string {
	quoted := make([]string, len(list))
	for i, s := range list {
		quoted[i] = "'" + escape(string(s)) + "'"
	}
	return a.add("Array(String)", "["+strings.Join(quoted, ",")+"]")
}

func numbers[T ~uint32 | ~uint64](a *args, list []T) string {
	return a.add("Array(UInt64)", strings.ReplaceAll(fmt.Sprint(list), " ", ","))
}

func (a *args) set(name string, value any) *args {
	if a.settings == nil {
		a.settings = clickhouse.Settings{}
	}
	a.settings[name] = value
	return a
}

// bind passes the arguments to clickhouse-go.
func (a *args) bind(ctx context.Context) context.Context {
	options := []clickhouse.QueryOption{clickhouse.WithParameters(a.values)}
	if a.settings != nil {
		options = append(options, clickhouse.WithSettings(a.settings))
	}
	return clickhouse.Context(ctx, options...)
}

// query passes the arguments to ch-go, which leaves the protocol's own layer of
// quoting to its caller.
func (a *args) query(sql string) ch.Query {
	query := ch.Query{Body: sql}
	for name, value := range a.values {
		query.Parameters = append(query.Parameters, proto.Parameter{Key: name, Value: "'" + escape(value) + "'"})
	}
	for name, value := range a.settings {
		query.Settings = append(query.Settings, ch.Setting{Key: name, Value: fmt.Sprint(value)})
	}
	return query
}
