
-- Gives each table the trigger, or else none of them. Names are matched as they are spelled.
CREATE OR REPLACE PROCEDURE annals.add_triggers(table_names text[], entity_types text[], tenant_column text, excluded text[])
LANGUAGE plpgsql AS $$
DECLARE
    matches regclass[];
    target regclass;
    key text[];
    left_out text[];
    unused text[] := excluded;
    column_type text;
BEGIN
    FOR i IN 1 .. cardinality(table_names) LOOP
        matches := ARRAY(
            SELECT c.oid FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace
            WHERE c.relkind IN ('r', 'p') AND n.nspname <> 'annals'
                AND (n.nspname || '.' || c.relname = table_names[i] OR c.relname::text = table_names[i] AND pg_table_is_visible(c.oid)));
        IF cardinality(matches) <> 1 THEN
            RAISE 'annals: % tables are named "%"; give table or schema.table, in its own case and without quotes', cardinality(matches), table_names[i];
        END IF;
        target := matches[1];
        IF NOT EXISTS (SELECT FROM pg_attribute WHERE attrelid = target AND attnum > 0 AND attname::text = tenant_column) THEN
            RAISE 'annals: table % has no column "%" to take the tenant from', target, tenant_column;
        END IF;

        key := ARRAY(
            SELECT a.attname FROM pg_constraint k JOIN pg_attribute a ON a.attrelid = target AND a.attnum = ANY (k.conkey)
            WHERE k.conrelid = target AND k.contype = 'p');
        IF key = '{}' THEN
            RAISE WARNING 'annals: table % has no primary key, so its events have no entityId', target;
        END IF;

        left_out := ARRAY(SELECT attname FROM pg_attribute WHERE attrelid = target AND attname::text = ANY (excluded));
        IF left_out && (key || tenant_column) THEN
            RAISE 'annals: the key and the tenant column of table % cannot be excluded', target;
        END IF;
        unused := ARRAY(SELECT unnest(unused) EXCEPT SELECT unnest(left_out));
        -- The trigger sets them to null. A domain that forbids that must fail here, and not in the app.
        FOR column_type IN SELECT atttypid::regtype FROM pg_attribute WHERE attrelid = target AND attname::text = ANY (left_out) LOOP
            EXECUTE 'SELECT NULL::' || column_type;
        END LOOP;

        EXECUTE format('CREATE OR REPLACE TRIGGER annals_capture AFTER INSERT OR UPDATE OR DELETE ON %s FOR EACH ROW EXECUTE FUNCTION annals.capture(%L, %L)',
            target,
            json_build_object('entityType', entity_types[i], 'tenantColumn', tenant_column, 'key', key, 'excluded', left_out),
            (SELECT coalesce(json_object_agg(name, NULL::text), '{}') FROM unnest(left_out) name));
    END LOOP;
    IF unused <> '{}' THEN
        RAISE 'annals: none of the tables has the excluded column "%"', unused[1];
    END IF;
END $$;

