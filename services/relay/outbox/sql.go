// Package outbox is the table in an app's PostgreSQL where events wait, from the
// app's commit until Annals has them: its SQL, its rows, and the events they stand for.
package outbox

import (
	_ "embed"
	"errors"
	"fmt"
	"strings"
)

var (
	//go:embed schema.sql
	schemaSQL string
	//go:embed triggers.sql
	triggersSQL string
)

// Capture says which tables get the trigger.
type Capture struct {
	// Tables are each "name" or "name=entityType".
	Tables       []string
	TenantColumn string
	Excluded     []string
}

// SQL returns the script that makes the outbox and the triggers.
func (c Capture) SQL() (string, error) {
	switch {
	case len(c.Tables) == 0 && c.TenantColumn == "" && len(c.Excluded) == 0:
		return schemaSQL, nil
	case len(c.Tables) == 0:
		return "", errors.New("--tenant-column and --exclude need a --table")
	case c.TenantColumn == "":
		return "", errors.New("--table needs --tenant-column, the column that holds each row's tenant")
	}
	var names, entityTypes []string
	for _, table := range c.Tables {
		name, entityType := table, table
		if at := strings.LastIndexByte(table, '='); at >= 0 {
			name, entityType = table[:at], table[at+1:]
		}
		if name == "" || entityType == "" {
			return "", fmt.Errorf("--table %q must be like invoices, billing.invoices or invoices=invoice", table)
		}
		names, entityTypes = append(names, name), append(entityTypes, entityType)
	}
	call := fmt.Sprintf("CALL annals.add_triggers(%s, %s, %s, %s);\n", array(names), array(entityTypes), literal(c.TenantColumn), array(c.Excluded))
	return schemaSQL + triggersSQL + call, nil
}

var escapes = strings.NewReplacer(`\`, `\\`, `'`, `''`)

// literal stands in for a parameter, which a printed script cannot have.
func literal(text string) string { return "E'" + escapes.Replace(text) + "'" }

func array(texts []string) string {
	literals := make([]string, len(texts))
	for i, text := range texts {
		literals[i] = literal(text)
	}
	return "ARRAY[" + strings.Join(literals, ", ") + "]::text[]"
}
