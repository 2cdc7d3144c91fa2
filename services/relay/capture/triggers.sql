-- Returns the columns that cannot hold an excluded value, and the source with the names of those left out. A column
-- that was added at the end is safe. The list is null if nothing has changed but that, and it is not asked for.
CREATE OR REPLACE FUNCTION annals.safe_columns(target oid, OUT columns text, INOUT source text, known text[], always boolean) LANGUAGE plpgsql AS $$
DECLARE
    present text[] := ARRAY(SELECT attname FROM pg_attribute WHERE attrelid = target AND attnum > 0 AND NOT attisdropped ORDER BY attnum);
    excluded text[];
    kept text[];
BEGIN
    IF present[:cardinality(known)] = known AND NOT always THEN
        RETURN;
    END IF;
    excluded := ARRAY(SELECT json_array_elements_text(source::json -> 'excluded'));
    kept := ARRAY(SELECT name FROM unnest(present) WITH ORDINALITY c (name, place) WHERE name <> ALL (excluded) AND (
        excluded = '{}' OR present[:cardinality(known)] = known
        OR present @> excluded AND (known IS NULL OR present <@ known)
        OR known[place] = name AND cardinality(present) >= cardinality(known)
        OR name = source::json ->> 'tenantColumn' OR source::jsonb -> 'key' ? name) ORDER BY place);
    IF NOT always AND present <@ (kept || excluded) THEN
        RETURN;
    END IF;
    columns := array_to_string(ARRAY(SELECT 'old.' || quote_ident(name) FROM unnest(kept) name), ', ');
    source := left(source, -1) || ', "missing": ' || to_json(ARRAY(SELECT name FROM unnest(present) name WHERE name <> ALL (kept || excluded))) || '}';
END $$;

-- Records the deletion of each row. A partitioned table answers for the partitions that came after the triggers.
CREATE OR REPLACE FUNCTION annals.capture_all(target oid, source text, columns text, tenant text) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    EXECUTE format('INSERT INTO annals.outbox (source, before) SELECT %s, (SELECT to_json(r) FROM (SELECT %s) r) FROM %s',
        coalesce($q$left($1, -1) || ', "tenants": ' || json_build_array($q$ || tenant || $q$) || '}'$q$, '$1'), columns,
        (SELECT CASE WHEN relkind = 'p'
            THEN format($q$%s old WHERE old.tableoid NOT IN (SELECT tgrelid FROM pg_trigger WHERE tgname = 'annals_truncate')$q$, oid::regclass)
            ELSE format('ONLY %s old', oid::regclass) END FROM pg_class WHERE oid = target)) USING source;
END $$;

CREATE OR REPLACE FUNCTION annals.table_named(name text) RETURNS regclass LANGUAGE plpgsql AS $$
DECLARE
    matches regclass[] := ARRAY(
        SELECT c.oid FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace
        WHERE c.relkind IN ('r', 'p') AND n.nspname <> 'annals' AND (n.nspname || '.' || c.relname = name OR c.relname::text = name AND pg_table_is_visible(c.oid)));
BEGIN
    IF cardinality(matches) <> 1 THEN
        RAISE 'annals: % tables are named "%"; give table or schema.table, in its own case and without quotes', cardinality(matches), name;
    END IF;
    RETURN matches[1];
END $$;

-- Gives a table the triggers, and each table that inherits from it. It returns those of the named columns that it has.
DROP PROCEDURE IF EXISTS annals.add_triggers(text[], text[], text, text[]);
CREATE OR REPLACE FUNCTION annals.add_triggers(target regclass, capture regproc, source jsonb, excluded text[], soft_deletes text[], labels text[])
RETURNS text[] LANGUAGE plpgsql SET row_security = off AS $$
DECLARE
    present text[] := ARRAY(SELECT attname FROM pg_attribute WHERE attrelid = target AND attnum > 0 AND NOT attisdropped ORDER BY attnum);
    left_out text[] := ARRAY(SELECT name FROM unnest(present) name WHERE name = ANY (excluded));
    key text[] := coalesce(nullif(ARRAY(
        SELECT attname::text FROM pg_constraint JOIN pg_attribute ON attrelid = target AND attnum = ANY (conkey) WHERE conrelid = target AND contype = 'p' ORDER BY attnum), '{}'),
        ARRAY(SELECT jsonb_array_elements_text(source -> 'key')));
    used text[] := present;
    arguments text;
    other record;
BEGIN
    IF source ->> 'tenantColumn' <> ALL (present) THEN
        RAISE 'annals: table % has no column "%" to take the tenant from', target, source ->> 'tenantColumn';
    ELSIF left_out && (key || (source ->> 'tenantColumn')) THEN
        RAISE 'annals: the key and the tenant column of table % cannot be excluded', target;
    ELSIF key = '{}' THEN
        RAISE WARNING 'annals: table % has no primary key, so its events have no entityId', target;
    END IF;
    -- What would fail in a trigger must fail here: a domain that forbids null, and a table that this role cannot read whole.
    FOR other IN SELECT atttypid::regtype AS type FROM pg_attribute WHERE attrelid = target AND attname::text = ANY (left_out) LOOP
        EXECUTE 'SELECT NULL::' || other.type;
    END LOOP;
    EXECUTE format('SELECT * FROM ONLY %s LIMIT 0', target);

    source := jsonb_strip_nulls(source || jsonb_build_object('key', key, 'excluded', left_out, 'columns', CASE WHEN left_out <> '{}' THEN present END,
        'softDelete', (SELECT name FROM unnest(soft_deletes) name WHERE name = ANY (present) LIMIT 1),
        'label', (SELECT name FROM unnest(labels) name WHERE name = ANY (present) LIMIT 1)));
    arguments := format('%s(%L, %L, %L)', capture, source, (SELECT coalesce(json_object_agg(name, NULL::text), '{}') FROM unnest(left_out) name), present);
    EXECUTE format('CREATE OR REPLACE TRIGGER annals_capture AFTER INSERT OR UPDATE OR DELETE ON %s FOR EACH ROW EXECUTE FUNCTION %s', target, arguments);
    FOR other IN SELECT target AS name UNION SELECT relid FROM pg_partition_tree(target) JOIN pg_class ON oid = relid WHERE relkind = 'r' LOOP
        EXECUTE format('CREATE OR REPLACE TRIGGER annals_truncate BEFORE TRUNCATE ON %s EXECUTE FUNCTION %s', other.name, arguments);
    END LOOP;
    FOR other IN SELECT oid FROM pg_inherits JOIN pg_class ON oid = inhrelid WHERE inhparent = target AND relkind = 'r' AND NOT relispartition LOOP
        used := used || annals.add_triggers(other.oid, capture, source, excluded, soft_deletes, labels);
    END LOOP;
    RETURN ARRAY(SELECT unnest(used) INTERSECT SELECT unnest(excluded || soft_deletes || labels));
END $$;
