CREATE TABLE tenants (id text PRIMARY KEY, name text);
CREATE TABLE members (id serial PRIMARY KEY, tenant_id text NOT NULL REFERENCES tenants ON DELETE CASCADE, name text);
CREATE TABLE roles (id serial PRIMARY KEY, name text);
CREATE TABLE member_roles (member_id integer REFERENCES members ON DELETE CASCADE, role_id integer REFERENCES roles, PRIMARY KEY (member_id, role_id));
CREATE TABLE api_keys (id serial PRIMARY KEY, member_id integer NOT NULL REFERENCES members ON DELETE CASCADE, name text, digest text);
CREATE TABLE customers (id serial PRIMARY KEY, tenant_id text NOT NULL, name text, deleted_at timestamptz);
CREATE TABLE invoices (
  id serial PRIMARY KEY, tenant_id text NOT NULL, customer_id integer REFERENCES customers ON DELETE CASCADE,
  status text NOT NULL DEFAULT 'draft', total integer NOT NULL
);
CREATE TABLE invoice_lines (id serial PRIMARY KEY, invoice_id integer NOT NULL REFERENCES invoices ON DELETE CASCADE, name text);
CREATE TABLE line_taxes (id serial PRIMARY KEY, line_id integer NOT NULL REFERENCES invoice_lines ON DELETE CASCADE, name text);
