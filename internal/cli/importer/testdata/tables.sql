SET timezone = 'Asia/Kolkata';
CREATE TEMP TABLE audit_logs (id uuid, tenant_id uuid, user_id bigint, action text, entity_type text, entity_id text,
    changes jsonb, ip_address inet, user_agent text, metadata jsonb, created_at timestamptz);
INSERT INTO audit_logs VALUES
    ('00000000-0000-0000-0000-000000000001', '00000000-0000-0000-0000-0000000000aa', 17, 'UPDATE', 'invoice', E'a,"b"\n\\c',
     '{"before": {"note": "línea\nuno", "n": 9007199254740992}, "after": {"note": "c:\\dos", "n": 9007199254740993}}',
     '2001:db8::1', 'Mozilla/5.0 (X11; Linux)', '{"requestId": "r-1", "plan": "gold"}', '2026-05-01 10:00:00.123456+00'),
    ('00000000-0000-0000-0000-000000000002', '00000000-0000-0000-0000-0000000000aa', NULL, 'delete', 'invoice', '7',
     NULL, NULL, NULL, NULL, '2026-05-01 10:01:00+00');
CREATE TEMP TABLE auth_logs (id bigint, tenant_id text, user_id text, action text, ip_address inet, user_agent text,
    location jsonb, success boolean, failure_reason text, created_at timestamp);
INSERT INTO auth_logs VALUES
    (1, 'acme', 'u-1', 'login', '192.0.2.1', 'curl/8', '{"country": "ES", "city": "Málaga"}', false, 'wrong password', '2026-05-01 10:00:00'),
    (2, 'acme', 'u-1', 'password_change', NULL, NULL, NULL, true, NULL, '2026-05-01 10:01:00.5');
\copy audit_logs to 'audit_logs.csv' csv header
\copy auth_logs to 'auth_logs.csv' csv header
\copy audit_logs to 'audit_logs.tsv' with (header)
\copy auth_logs to 'auth_logs.tsv' with (header)
