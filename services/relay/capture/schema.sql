IF to_regclass('annals.outbox') IS NOT NULL AND to_regclass('annals.departed') IS NULL AND {{.AppRoles}} IS NULL THEN
    RAISE 'annals: every role may write to this outbox, and this script ends that; pass --app-role for each role that adds events of its own, or --no-app-role';
END IF;
CREATE SCHEMA IF NOT EXISTS annals;

-- Who is acting: the transaction's setting, or else base64 in one of the comments that
-- start the statement. Only the relay parses it, so a bad one cannot fail a write.
CREATE OR REPLACE FUNCTION annals.current_context() RETURNS text LANGUAGE plpgsql AS $$
DECLARE
    context text := current_setting('annals.context', true);
    noted text;
    started text;
BEGIN
    IF context <> '' THEN
        RETURN context;
    END IF;
    -- current_query() copies the whole statement, so one of many rows reads it once.
    started := encode(timestamptz_send(statement_timestamp()), 'hex');
    noted := current_setting('annals.statement', true);
    IF starts_with(noted, started) THEN
        RETURN substr(noted, 17);
    END IF;
    context := ltrim(left(current_query(), 32768), E' \t\r\n');
    WHILE starts_with(context, '/*') AND NOT starts_with(context, '/*annals:') OR starts_with(context, '--') LOOP
        noted := CASE WHEN starts_with(context, '--') THEN E'\n' ELSE '*/' END;
        context := ltrim(substr(context, length(split_part(context, noted, 1) || noted) + 1), E' \t\r\n');
    END LOOP;
    context := CASE WHEN starts_with(context, '/*annals:') THEN split_part(context, '*/', 1) ELSE '' END;
    noted := set_config('annals.statement', started || context, true);
    RETURN context;
END $$;

IF to_regclass('annals.outbox') IS NULL THEN
    CREATE TABLE annals.outbox (
        seq           bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
        id            uuid NOT NULL DEFAULT gen_random_uuid(),
        created_at    timestamptz NOT NULL DEFAULT clock_timestamp(),
        database_user name NOT NULL,
        context       text DEFAULT annals.current_context(),
        -- An app gives the event. A trigger gives the row's two states, and what its table is.
        event         json,
        source        text,
        before        json,
        after         json
    ) WITH (autovacuum_vacuum_scale_factor = 0, autovacuum_vacuum_threshold = 10000, vacuum_truncate = false);
    CREATE TABLE annals.refused (
        id         uuid NOT NULL,
        refused_at timestamptz NOT NULL DEFAULT now(),
        code       text NOT NULL,
        message    text NOT NULL,
        event      json NOT NULL
    );
    created := '{annals.outbox, annals.refused}';
END IF;

IF to_regclass('annals.departed') IS NULL THEN
    ALTER TABLE annals.outbox ALTER database_user SET DEFAULT session_user;
    ALTER TABLE annals.refused ADD seq bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY;
    -- The flags of each run that covered whole schemas, for `annals outbox check`.
    CREATE TABLE annals.captures (scope text PRIMARY KEY, flags json NOT NULL);
    -- The tenants of the rows that a transaction has deleted, for the children that follow them.
    CREATE UNLOGGED TABLE annals.departed (transaction xid8, relation text, key text, tenant text, PRIMARY KEY (transaction, relation, key));
    created := created || '{annals.captures, annals.departed}'::regclass[];

    CREATE FUNCTION annals.departed_tenant(text, text) RETURNS text LANGUAGE plpgsql AS $$
    BEGIN
        RETURN (SELECT tenant FROM annals.departed WHERE transaction = pg_current_xact_id() AND relation = $1 AND key = $2);
    END $$;
    -- The relay sees only the notes of transactions that have ended.
    CREATE FUNCTION annals.forget_departed() RETURNS trigger LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
    BEGIN
        DELETE FROM annals.departed WHERE ctid = ANY (ARRAY(SELECT ctid FROM annals.departed LIMIT 10000 FOR UPDATE SKIP LOCKED));
        RETURN NULL;
    END $$;
    CREATE TRIGGER forget_departed AFTER DELETE ON annals.outbox EXECUTE FUNCTION annals.forget_departed();
END IF;
