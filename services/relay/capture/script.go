package capture

import (
	"crypto/sha256"
	"embed"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"
	"text/template"

	"github.com/annals-io/annals/services/relay/outbox"
)

//go:embed *.sql
var files embed.FS

var templates = template.Must(template.New("").Funcs(template.FuncMap{"literal": literal, "array": array}).ParseFS(files, "*.sql"))

func render(name string, data any) string {
	var text strings.Builder
	if err := templates.ExecuteTemplate(&text, name, data); err != nil {
		panic(err) // the templates and their data are this package's own
	}
	return text.String()
}

// function is a trigger's function. Its Body is quoted.
type function struct{ Name, Body string }

// newFunction names a function by its body, so a name that differs shows a trigger that is out of date.
func newFunction(kind string, parts map[string]string) function {
	body := render(kind, parts)
	quote, sum := dollarQuote("body", body), sha256.Sum256([]byte(body))
	return function{fmt.Sprintf("%s_%x", kind, sum[:6]), quote + body + quote}
}

// directCapture has a fixed name, by which released triggers call it too.
func directCapture() function { return function{"capture", newFunction("capture", nil).Body} }

// script is the data of script.sql.
type script struct {
	Flags
	Quote      string
	Functions  []function
	Tables     []capturedTable
	Statements []string
}

type capturedTable struct{ Target, Function, Source string }

// AppRoles is null if they were not given.
func (s script) AppRoles() string {
	if s.Flags.AppRoles == nil {
		return "NULL::text[]"
	}
	return array(s.Flags.AppRoles)
}

func (s *script) define(f function) (name string) {
	if !slices.Contains(s.Functions, f) {
		s.Functions = append(s.Functions, f)
	}
	return f.Name
}

func (s *script) capture(target string, f function, source outbox.Source) {
	text, _ := json.Marshal(source) // only text
	s.Tables = append(s.Tables, capturedTable{target, s.define(f), string(text)})
}

func (s script) String() string {
	s.define(directCapture())
	s.Quote = dollarQuote("annals", render("script.sql", s))
	return render("script.sql", s)
}

// SQL returns the script for flags that need no catalogue. Each of their tables has the tenant column.
func SQL(flags Flags) string {
	s := script{Flags: flags}
	for _, table := range flags.Tables {
		name, entityType := splitTable(table)
		s.capture("annals.table_named("+literal(name)+")", directCapture(), outbox.Source{EntityType: entityType, TenantColumn: flags.TenantColumn})
	}
	return s.String()
}

// SQL returns the script for a database, or an error with a line for each table that has yet to be settled.
func (c Catalogue) SQL(flags Flags) (string, error) {
	p, s := newPlan(flags, c), script{Flags: flags}
	if problems := p.problems(c); len(problems) > 0 {
		return "", errors.Join(problems...)
	}
	do := func(format string, args ...any) { s.Statements = append(s.Statements, fmt.Sprintf(format, args...)) }
	for _, t := range p.captured {
		s.capture(literal(t.quoted()), p.captureFunction(t), p.source(t))
	}
	for _, t := range c {
		if p.notes[t] != nil {
			do("IF row_security_active(%s) THEN RAISE 'annals: row security hides rows of %% from this role', %[1]s; END IF", literal(t.quoted()))
			do("PERFORM FROM %s LIMIT 0", t.quoted())
			do("CREATE OR REPLACE TRIGGER annals_note BEFORE DELETE ON %s FOR EACH ROW EXECUTE FUNCTION annals.%s()", t.quoted(), s.define(p.noteFunction(t)))
		}
		// A skipped table may have just been given the triggers of one that it inherits from.
		skipped := slices.Contains(p.skipped, t) && (t.inherits != nil || t.has(rowTrigger))
		if skipped {
			do("DROP TRIGGER IF EXISTS %s ON %s", rowTrigger, t.quoted())
		}
		if skipped || t.IsPartition && slices.Contains(p.skipped, t.root()) && t.has(truncateTrigger) {
			do("DROP TRIGGER IF EXISTS %s ON %s", truncateTrigger, t.quoted())
		}
	}
	if scope := flags.scope(); scope != "" {
		stored, _ := json.Marshal(flags) // only text
		do("INSERT INTO annals.captures VALUES (%s, %s) ON CONFLICT ON CONSTRAINT captures_pkey DO UPDATE SET flags = %[2]s", literal(scope), literal(string(stored)))
	}
	return s.String(), nil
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

// dollarQuote returns a quote that no name in the text can end.
func dollarQuote(tag, text string) string {
	for strings.Contains(text, "$"+tag) {
		tag += "_"
	}
	return "$" + tag + "$"
}
