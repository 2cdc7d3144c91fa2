package main

import (
	"fmt"
	"net/url"
	"reflect"
	"regexp"
	"strings"

	"github.com/alecthomas/kong"

	"github.com/annals-io/annals/internal/query/filter"
)

// filterFlags are the API's filters.
type filterFlags struct {
	Tenant   string `help:"The tenant, or * for all where the API allows it. Default: the token's."`
	DateFrom string `group:"Filters" placeholder:"DATE" help:"From this date or time on."`
	DateTo   string `group:"Filters" placeholder:"DATE" help:"Up to and including this date or time."`
	TZ       string `group:"Filters" placeholder:"ZONE" help:"The IANA zone of those dates. Default: UTC."`
	// Plugins holds one struct, with a flag for each filter in filter.Table.
	kong.Plugins
	Where  []pair `group:"Filters" sep:"none" placeholder:"PATH=VALUE" help:"With this value at a path, as in metadata.projectId=42."`
	Not    []pair `group:"Filters" sep:"none" placeholder:"FILTER=VALUE" help:"Without what a filter matches, as in action=entity.viewed."`
	Search string `group:"Filters" placeholder:"WORDS" help:"With these words."`
}

var capital = regexp.MustCompile(`[A-Z]`)

func newFilterFlags() filterFlags {
	var flags []reflect.StructField
	for _, named := range filter.Table {
		if named.Matches == "" {
			continue
		}
		name := strings.ToLower(capital.ReplaceAllString(string(named.Field), "-$0"))
		tag := fmt.Sprintf(`name:%q parameter:%q help:%q group:"Filters" sep:"none" placeholder:"VALUE"`, name, named.Field, named.Matches)
		flags = append(flags, reflect.StructField{Name: strings.ToUpper(string(named.Field)), Type: reflect.TypeFor[[]string](), Tag: reflect.StructTag(tag)})
	}
	return filterFlags{Plugins: kong.Plugins{reflect.New(reflect.StructOf(flags)).Interface()}}
}

func (f filterFlags) query() url.Values {
	query := url.Values{"tenantId": {f.Tenant}, "dateFrom": {f.DateFrom}, "dateTo": {f.DateTo}, "tz": {f.TZ}, "search": {f.Search}}
	for flag, values := range reflect.ValueOf(f.Plugins[0]).Elem().Fields() {
		query[flag.Tag.Get("parameter")] = values.Interface().([]string)
	}
	return addPairs(addPairs(query, "", f.Where), "not.", f.Not)
}

// pair is a flag's NAME=VALUE.
type pair struct{ name, value string }

func (p *pair) UnmarshalText(text []byte) error {
	p.name, p.value, _ = strings.Cut(string(text), "=")
	if p.name == "" || p.value == "" {
		return fmt.Errorf("%q must be a name and a value, as in userId=ana", text)
	}
	return nil
}

func addPairs(query url.Values, prefix string, pairs []pair) url.Values {
	for _, p := range pairs {
		query.Add(prefix+p.name, p.value)
	}
	return query
}
