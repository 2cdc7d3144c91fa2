// Package capture writes the SQL that makes an app's PostgreSQL record its changes in
// the outbox, and checks that a database is still covered by it.
package capture

import (
	"errors"
	"fmt"
	"slices"
	"strings"
)

// Flags say what to capture. Those of a run that covers whole schemas are stored, for Check.
type Flags struct {
	Schemas []string `json:"schemas,omitempty"`
	// TenantSchemas matches the schemas of single tenants. Its * stands for the tenant's id.
	TenantSchemas string `json:"tenantSchemas,omitempty"`
	// Tables are each "name" or "name=entityType".
	Tables       []string `json:"tables,omitempty"`
	TenantColumn string   `json:"tenantColumn,omitempty"`
	// Via holds, by table, the column that leads to its tenant.
	Via  map[string]string `json:"via,omitempty"`
	Skip []string          `json:"skip,omitempty"`

	Excluded   []string `json:"excluded,omitempty"`
	SoftDelete []string `json:"softDelete,omitempty"`
	Label      []string `json:"label,omitempty"`
	// AppRoles may add events of their own. If it is nil, those who can stay as they are.
	AppRoles []string `json:"-"`
}

// NeedsCatalogue reports flags that mean nothing without the database.
func (f Flags) NeedsCatalogue() bool { return f.scope() != "" || len(f.Via)+len(f.Skip) > 0 }

// scope names the schemas that the flags cover.
func (f Flags) scope() string {
	return strings.TrimSpace(strings.Join(slices.Sorted(slices.Values(f.Schemas)), " ") + " " + f.TenantSchemas)
}

// Check refuses flags that cannot work together.
func (f Flags) Check() error {
	selects := len(f.Schemas)+len(f.Tables) > 0
	switch {
	case f.TenantSchemas != "" && strings.Count(f.TenantSchemas, "*")+strings.Count(f.TenantSchemas, "%") != 1:
		return errors.New("--tenant-schemas needs one * that stands for the tenant's id, as in 'tenant_*'")
	case selects && f.TenantColumn == "" && f.TenantSchemas == "":
		return errors.New("--schema or --table needs --tenant-column, the column that holds each row's tenant")
	case !selects && f.TenantSchemas == "" && len(f.TenantColumn)+len(f.Excluded)+len(f.SoftDelete)+len(f.Label) > 0:
		return errors.New("name the tables, with --schema, --tenant-schemas or --table")
	}
	for _, table := range f.Tables {
		if name, entityType := splitTable(table); name == "" || entityType == "" {
			return fmt.Errorf("--table %q must be like invoices, billing.invoices or invoices=invoice", table)
		}
	}
	return nil
}

func splitTable(table string) (name, entityType string) {
	if at := strings.LastIndexByte(table, '='); at >= 0 {
		return table[:at], table[at+1:]
	}
	return table, table
}

// tenantOf returns the tenant whose own schema this is, or "".
func (f Flags) tenantOf(schema string) string {
	prefix, suffix, isPattern := strings.Cut(strings.ReplaceAll(f.TenantSchemas, "%", "*"), "*")
	rest, hasPrefix := strings.CutPrefix(schema, prefix)
	id, hasSuffix := strings.CutSuffix(rest, suffix)
	if !isPattern || !hasPrefix || !hasSuffix || schema == "public" || slices.Contains(f.Schemas, schema) {
		return ""
	}
	return id
}
