// Package ddl holds the schema, as numbered migrations. A released migration is
// never edited. Each statement is safe to run twice, since a start may be
// interrupted or run beside another.
package ddl

import (
	"embed"
	"io/fs"
)

//go:embed *.sql
var files embed.FS

// Migrations returns their names, in the order in which they are applied.
func Migrations() []string {
	names, _ := fs.Glob(files, "*.sql") // the pattern is valid
	return names
}

// Migration returns the text of one of them, for Layout.Statements.
func Migration(name string) string {
	text, _ := files.ReadFile(name) // it is part of the binary
	return string(text)
}
