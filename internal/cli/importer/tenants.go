package importer

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"golang.org/x/text/encoding"

	"github.com/annals-io/annals/internal/event/jsontree"
)

// tenantFields spells a column of a table of tenants as the API does.
var tenantFields = map[string]string{
	"id": "id", "tenant": "id", "tenantid": "id", "plan": "plan", "retentiondays": "retentionDays", "legalhold": "legalHold", "gracedays": "graceDays",
}

// Tenant is one entry of a file of tenants, as JSON for the API.
type Tenant struct {
	Line int
	JSON string
}

// ReadTenants reads a JSON, NDJSON or CSV file of tenants, however it was saved.
// An empty cell leaves its field as it is. The service checks the values.
func ReadTenants(name string, unmarked encoding.Encoding) (tenants []Tenant, err error) {
	file := reader{encoding: unmarked, progress: io.Discard, findLayout: findTenantLayout, inRecord: func(key string) bool { return tenantFields[fold(key)] != "" }}
	err = file.read(name, func(r record) error {
		if r.problem != nil {
			return fmt.Errorf("line %d: %s", r.line, r.problem.Message)
		}
		if r.json != "" {
			if r.row, err = jsontree.Parse(r.json); err != nil {
				return fmt.Errorf("line %d: the entry is not valid JSON: %w", r.line, err)
			}
		}
		tenants = append(tenants, Tenant{r.line, typedTenant(r.row).String()})
		return nil
	})
	return tenants, err
}

func findTenantLayout(sample []byte) (layout, error) {
	found, ok := findHeader(sample, []string{"id"}, tenantField)
	if !ok {
		return found, errors.New("the file is not JSON, and has no header with a column id; the others are plan, retentionDays, legalHold and graceDays")
	}
	found.foreign = true
	return found, nil
}

func tenantField(name string) string {
	return cmp.Or(tenantFields[fold(strings.Trim(name, spaces))], name)
}

// typedTenant gives each member of an entry the name and the type of its field.
func typedTenant(row jsontree.Value) jsontree.Value {
	row.Items = slices.DeleteFunc(row.Items, func(cell jsontree.Value) bool { return cell.Kind == jsontree.String && !filled(cell.Text) })
	for i, cell := range row.Items {
		if cell.Key = tenantField(cell.Key); cell.Text == "" {
			row.Items[i] = cell
			continue
		}
		text := strings.TrimSpace(cell.Text)
		typed, err := jsontree.Parse(strings.TrimSuffix(strings.ToLower(text), ".0"))
		switch truth := truths[strings.ToLower(text)]; {
		case cell.Key == "legalHold" && truth != "":
			typed = jsontree.Value{Kind: jsontree.Bool, Text: truth}
		case err != nil, cell.Key != "retentionDays" && cell.Key != "graceDays":
			typed = jsontree.Text(text)
		}
		row.Items[i] = typed.Named(cell.Key)
	}
	return row
}
