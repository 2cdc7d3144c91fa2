{{define "heading" -}}
CREATE OR REPLACE FUNCTION annals.{{.Name}}() RETURNS trigger LANGUAGE plpgsql SECURITY DEFINER
SET search_path = pg_catalog, pg_temp SET row_security = off SET timezone = 'UTC' SET datestyle = 'ISO'
SET intervalstyle = 'postgres' SET extra_float_digits = 1 SET bytea_output = 'hex' AS
{{- end}}

{{/* The arguments are the source, the excluded columns with null for each, and the columns that the table had then.
     It uses json, since jsonb refuses some of what a json column may hold. After a rename it records less, and never fails the write. */}}
{{define "capture"}}
DECLARE
    source text := TG_ARGV[0];
    -- columns is null unless the row has to be picked apart.
    columns text;
    old_row json;
    new_row json;
    {{- if .Old}}
    tenants text[];
    {{- end}}
BEGIN
    IF TG_ARGV[1] <> '{}' OR TG_OP = 'TRUNCATE' THEN
        SELECT * INTO columns, source FROM annals.safe_columns(TG_RELID, source, TG_ARGV[2]::text[], TG_OP = 'TRUNCATE');
    END IF;
    IF TG_OP = 'TRUNCATE' THEN
        {{- if .Old}}
        BEGIN
            PERFORM annals.capture_all(TG_RELID, source, columns, {{literal .Old}});
            RETURN NULL;
        EXCEPTION WHEN syntax_error_or_access_rule_violation THEN NULL;
        END;
        {{- end}}
        PERFORM annals.capture_all(TG_RELID, source, columns, NULL);
        RETURN NULL;
    ELSIF columns IS NOT NULL THEN
        EXECUTE format('SELECT (SELECT to_json(r) FROM (SELECT %s FROM (SELECT ($1).*) old) r WHERE $3 <> ''INSERT''),
            (SELECT to_json(r) FROM (SELECT %1$s FROM (SELECT ($2).*) old) r WHERE $3 <> ''DELETE'')', columns) INTO old_row, new_row USING OLD, NEW, TG_OP;
    ELSIF TG_ARGV[1] = '{}' THEN
        old_row := to_json(OLD);
        new_row := to_json(NEW);
    ELSE
        old_row := CASE WHEN TG_OP <> 'INSERT' THEN to_json(json_populate_record(OLD, TG_ARGV[1]::json)) END;
        new_row := CASE WHEN TG_OP <> 'DELETE' THEN to_json(json_populate_record(NEW, TG_ARGV[1]::json)) END;
    END IF;
    IF old_row::text = new_row::text AND (columns IS NULL OR OLD::text = NEW::text) THEN
        RETURN NULL;
    END IF;
    {{- if .Old}}
    BEGIN
        IF {{.Unmoved}} THEN
            tenants := array_fill({{.New}}, '{2}');
        ELSE
            tenants := ARRAY[{{.Old}}, {{.New}}];
        END IF;
    EXCEPTION WHEN syntax_error_or_access_rule_violation THEN NULL;
    END;
    source := left(source, -1) || ', "tenants": ' || coalesce(to_json(tenants), '[]') || '}';
    {{- end}}
    INSERT INTO annals.outbox (source, before, after) VALUES (source, old_row, new_row);
    RETURN NULL;
END
{{end}}

{{define "note"}}
DECLARE
    old_keys text[];
    old_tenant text;
BEGIN
    BEGIN
        old_keys := ARRAY[{{.Keys}}];
        old_tenant := {{.Old}};
    EXCEPTION WHEN syntax_error_or_access_rule_violation THEN RETURN OLD;
    END;
    INSERT INTO annals.departed SELECT pg_current_xact_id(), {{literal .Table}}, k, old_tenant FROM unnest(old_keys) k
    ON CONFLICT (transaction, relation, key) DO UPDATE SET tenant = excluded.tenant;
    RETURN OLD;
END
{{end}}
