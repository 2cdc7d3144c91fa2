// Package ddl holds the schema, as numbered migrations. A released migration is
// never edited. Each statement is safe to run twice, since a start may be
// interrupted or run beside another.
package ddl

import "embed"

// Migrations are applied in the order of their names.
//
//go:embed *.sql
var Migrations embed.FS
