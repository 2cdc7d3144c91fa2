CREATE TABLE invoices (id serial PRIMARY KEY, tenant_id text NOT NULL, status text NOT NULL DEFAULT 'draft', total integer NOT NULL);
