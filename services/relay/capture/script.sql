-- The outbox of Annals, for PostgreSQL 14 and later. It is one statement, and safe to run again.
-- Run it as a role other than the app's, since a table's owner can read and change it.
DO {{.Quote}}
DECLARE
    created regclass[];
    step text;
    excluded text[] := {{array .Excluded}};
    soft_deletes text[] := {{array .SoftDelete}};
    labels text[] := {{array .Label}};
    used text[] := '{}';
BEGIN
{{template "schema.sql" .}}
{{template "triggers.sql" .}}
{{- range .Functions}}
{{template "heading" .}} {{.Body}};
{{end}}
{{- range .Tables}}
used := used || annals.add_triggers({{.Target}}, 'annals.{{.Function}}', {{literal .Source}}, excluded, soft_deletes, labels);
{{- end}}
{{- range .Statements}}
{{.}};
{{- end}}
FOR step IN SELECT unnest(excluded || soft_deletes || labels) EXCEPT SELECT unnest(used) LOOP
    RAISE 'annals: none of the tables has the column "%" of --exclude, --soft-delete or --label', step;
END LOOP;

{{template "rights.sql" .}}
END {{.Quote}};
