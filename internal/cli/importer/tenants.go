package importer

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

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
func ReadTenants(name string) (tenants []Tenant, err error) {
	err = readFile(name, io.Discard, findTenantLayout, func(r record) error {
		if r.problem != nil {
			return fmt.Errorf("line %d: %s", r.line, r.problem.Message)
		}
		if r.json == "" {
			r.json = typedTenant(r.row).String()
		} else if _, err := jsontree.Parse(r.json); err != nil {
			return fmt.Errorf("line %d: the entry is not valid JSON: %w", r.line, err)
		}
		tenants = append(tenants, Tenant{r.line, r.json})
		return nil
	})
	return tenants, err
}

func findTenantLayout(sample []byte) (layout, error) {
	found, ok := findHeader(sample, "id", func(header string) string { return cmp.Or(tenantFields[fold(strings.Trim(header, spaces))], header) })
	if !ok {
		return found, errors.New("the file is not JSON, and has no header with a column id; the others are plan, retentionDays, legalHold and graceDays")
	}
	found.foreign = true
	return found, nil
}

// typedTenant gives each cell of a row the type of its field.
func typedTenant(row jsontree.Value) jsontree.Value {
	row.Items = slices.DeleteFunc(row.Items, func(cell jsontree.Value) bool { return cell.Kind == jsontree.String && !filled(cell.Text) })
	for i, cell := range row.Items {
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
