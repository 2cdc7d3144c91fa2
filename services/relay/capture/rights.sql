-- A function that no trigger uses is left from an earlier run.
FOR step IN SELECT 'DROP FUNCTION ' || p.oid::regprocedure FROM pg_proc p
    WHERE pronamespace = 'annals'::regnamespace AND proname ~ '^(capture|note)_[0-9a-f]{12}$' AND NOT EXISTS (SELECT FROM pg_trigger WHERE tgfoid = p.oid)
LOOP EXECUTE step; END LOOP;

-- ALTER DEFAULT PRIVILEGES may have opened new tables and functions to the app. Other rights that you gave stay.
FOR step IN
    SELECT format('REVOKE ALL ON %s FROM %s', c.oid::regclass, a.grantee::regrole) FROM pg_class c, aclexplode(c.relacl) a
    WHERE c.relnamespace = 'annals'::regnamespace AND (c.oid = ANY (created) OR c.relkind = 'S') AND a.grantee NOT IN (0, c.relowner)
    UNION SELECT format('REVOKE ALL ON ROUTINE %s FROM %s', p.oid::regprocedure, a.grantee::regrole) FROM pg_proc p, aclexplode(p.proacl) a
    WHERE p.pronamespace = 'annals'::regnamespace AND a.grantee NOT IN (0, p.proowner)
    UNION SELECT format('REVOKE INSERT ON annals.outbox FROM %s', a.grantee::regrole) FROM pg_class c JOIN pg_attribute ON attrelid = c.oid, aclexplode(c.relacl || attacl) a
    WHERE c.oid = 'annals.outbox'::regclass AND (c.relacl || attacl) IS NOT NULL AND a.grantee NOT IN (0, c.relowner) AND {{.AppRoles}} IS NOT NULL
LOOP EXECUTE step; END LOOP;
REVOKE ALL ON SCHEMA annals FROM PUBLIC;
REVOKE ALL ON ALL TABLES IN SCHEMA annals FROM PUBLIC;
REVOKE ALL ON ALL SEQUENCES IN SCHEMA annals FROM PUBLIC;
REVOKE ALL ON ALL ROUTINES IN SCHEMA annals FROM PUBLIC;

FOR step IN SELECT format('GRANT INSERT (event) ON annals.outbox TO %I', role) FROM unnest({{.AppRoles}}) role
LOOP EXECUTE step; END LOOP;
FOR step IN
    SELECT format('GRANT USAGE ON SCHEMA annals TO %s; GRANT EXECUTE ON FUNCTION annals.current_context TO %1$s', a.grantee::regrole)
    FROM pg_class c JOIN pg_attribute ON attrelid = c.oid, aclexplode(c.relacl || attacl) a WHERE c.oid = 'annals.outbox'::regclass
    UNION SELECT format('GRANT SELECT, DELETE ON annals.refused TO %s', a.grantee::regrole)
    FROM pg_class c, aclexplode(c.relacl) a WHERE c.oid = 'annals.outbox'::regclass AND a.privilege_type = 'DELETE'
    -- A new partition gets its table's triggers, which PostgreSQL allows only to a role that may execute them.
    UNION SELECT format('GRANT EXECUTE ON FUNCTION %s TO %s', tgfoid::regprocedure, relowner::regrole)
    FROM pg_trigger JOIN pg_class c ON c.oid = tgrelid WHERE tgname IN ('annals_capture', 'annals_note') AND relkind = 'p'
LOOP EXECUTE step; END LOOP;
