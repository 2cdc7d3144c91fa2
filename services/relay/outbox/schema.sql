-- The outbox of Annals, for PostgreSQL 14 and later. It is safe to run again.
-- Run it as a role other than the app's, since a table's owner can read and change it.
CREATE SCHEMA IF NOT EXISTS annals;

-- Who is acting: the transaction's setting, or else base64 in a comment that starts
-- the statement. Only the relay parses it, so a bad one cannot fail a write.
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
    context := current_query();
    context := CASE WHEN starts_with(context, '/*annals:') THEN split_part(left(context, 32768), '*/', 1) ELSE '' END;
    noted := set_config('annals.statement', started || context, true);
    RETURN context;
END $$;

DO $$
DECLARE
    grantee text;
BEGIN
    -- Rights are set once, so that those you give or take later stay.
    IF to_regclass('annals.outbox') IS NOT NULL THEN
        RETURN;
    END IF;
    CREATE TABLE annals.outbox (
        seq           bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
        id            uuid NOT NULL DEFAULT gen_random_uuid(),
        created_at    timestamptz NOT NULL DEFAULT clock_timestamp(),
        database_user name NOT NULL DEFAULT current_user,
        context       text DEFAULT annals.current_context(),
        -- An app gives the event. A trigger gives the row's two states, and what its table is.
        event         json,
        source        text,
        before        json,
        after         json
    ) WITH (autovacuum_vacuum_scale_factor = 0, autovacuum_vacuum_threshold = 10000, vacuum_truncate = false);
    CREATE TABLE IF NOT EXISTS annals.refused (
        id         uuid NOT NULL,
        refused_at timestamptz NOT NULL DEFAULT now(),
        code       text NOT NULL,
        message    text NOT NULL,
        event      json NOT NULL
    );
    -- ALTER DEFAULT PRIVILEGES may have opened them to the app.
    FOR grantee IN
        SELECT CASE WHEN a.grantee = 0 THEN 'PUBLIC' ELSE a.grantee::regrole::text END
        FROM pg_class c, aclexplode(c.relacl) a WHERE c.oid = 'annals.outbox'::regclass AND a.grantee <> c.relowner
    LOOP
        EXECUTE 'REVOKE ALL ON ALL TABLES IN SCHEMA annals FROM ' || grantee;
        EXECUTE 'REVOKE ALL ON ALL SEQUENCES IN SCHEMA annals FROM ' || grantee;
    END LOOP;
    GRANT USAGE ON SCHEMA annals TO PUBLIC;
    GRANT EXECUTE ON FUNCTION annals.current_context TO PUBLIC;
    GRANT INSERT (event, source, before, after) ON annals.outbox TO PUBLIC;
END $$;

-- The trigger. Its arguments are the source, and the excluded columns with null for each.
-- It uses json, since jsonb refuses some of what a json column may hold. Its settings
-- make a key the same text in every session.
CREATE OR REPLACE FUNCTION annals.capture() RETURNS trigger LANGUAGE plpgsql SET timezone = 'UTC' SET bytea_output = 'hex' AS $$
DECLARE
    old_row json;
    new_row json;
BEGIN
    IF TG_ARGV[1] = '{}' THEN
        old_row := to_json(OLD);
        new_row := to_json(NEW);
    ELSE
        old_row := CASE WHEN TG_OP <> 'INSERT' THEN to_json(json_populate_record(OLD, TG_ARGV[1]::json)) END;
        new_row := CASE WHEN TG_OP <> 'DELETE' THEN to_json(json_populate_record(NEW, TG_ARGV[1]::json)) END;
    END IF;
    IF old_row::text IS DISTINCT FROM new_row::text THEN
        INSERT INTO annals.outbox (source, before, after) VALUES (TG_ARGV[0], old_row, new_row);
    END IF;
    RETURN NULL;
END $$;
