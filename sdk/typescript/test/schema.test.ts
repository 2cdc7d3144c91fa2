import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import pg from "pg";
import { DataSource, EntitySchema } from "typeorm";
import { expect, onTestFinished, test } from "vitest";
import { withActor } from "../src/index.js";
import { driver } from "../src/pg/index.js";
import { newTenant } from "./support.js";

// Each table of the example, with the column and the table that its rows hang from.
const PARENTS = {
  members: ["tenant_id"],
  customers: ["tenant_id"],
  member_roles: ["member_id", "members"],
  api_keys: ["member_id", "members"],
  invoices: ["customer_id", "customers"],
  invoice_lines: ["invoice_id", "invoices"],
  line_taxes: ["line_id", "invoice_lines"],
};

async function openExample(tenants) {
  const url = (user) => `postgres://${user}@${process.env.TEST_POSTGRES}/postgres`;
  const owner = new pg.Pool({ connectionString: url("postgres"), options: "-c search_path=example" });
  onTestFinished(() => owner.end());
  await owner.query(`CREATE SCHEMA example; GRANT USAGE ON SCHEMA example TO app; ${readFileSync(new URL("../example/schema.sql", import.meta.url), "utf8")}`);
  await owner.query("INSERT INTO roles SELECT generate_series(1, 1000)");
  await owner.query("INSERT INTO tenants SELECT unnest($1::text[])", [tenants.map(({ id }) => id)]);
  const flags = "--schema example --tenant-column tenant_id --skip roles --soft-delete deleted_at --label name --exclude digest".split(" ");
  await owner.query(execFileSync(process.env.TEST_ANNALS_BINARY, ["outbox", "sql", "--postgres-url", url("postgres"), ...flags], { encoding: "utf8" }));

  const { rows } = await owner.query("SELECT table_name, array_agg(column_name::text) AS names FROM information_schema.columns WHERE table_schema = 'example' GROUP BY 1");
  const column = (table, name) => [name, { type: "text", nullable: true, primary: name === "id" || table === "member_roles" }];
  const entities = rows.map(({ table_name: name, names }) => new EntitySchema({ name, schema: "example", columns: Object.fromEntries(names.map((each) => column(name, each))) }));
  const source = await new DataSource({ type: "postgres", url: url("app"), driver, entities }).initialize();
  onTestFinished(() => source.destroy());
  return { source, drained: () => expect.poll(async () => (await owner.query("SELECT FROM annals.outbox LIMIT 1")).rowCount).toBe(0) };
}

test("random changes to the example's schema give exactly the events of a ledger", async () => {
  const tenants = [newTenant(), newTenant(), newTenant()];
  const { source, drained } = await openExample(tenants);
  let seed = 26;
  const pick = (items) => items[(seed = (seed * 48271) % 2147483647) % items.length];
  const ledger = [];
  let rows = [];

  for (let step = 1; step <= 600; step++) {
    const [userId, table, byOrm] = [`user-${step}`, pick(Object.keys(PARENTS)), pick([true, false])];
    const [column, parentTable] = PARENTS[table];
    const note = (action, row) => ledger.push([row.tenant, userId, `key-${step}`, action, row.table, row.entityId].join(" "));
    const as = (work) => withActor({ userId, metadata: { apiKeyId: `key-${step}` } }, work);
    const where = (row) => Object.entries(row.key).map(([name, value]) => `${name} = ${value}`).join(" AND ");
    const update = (row, name, value) =>
      as(() => (byOrm ? source.manager.update(table, row.key, { [name]: value }) : source.query(`UPDATE example.${table} SET ${name} = $1 WHERE ${where(row)}`, [value])));
    const remove = (row) => {
      note("entity.deleted", row);
      rows = rows.filter((other) => other !== row);
      rows.filter(({ parent }) => parent === row).forEach(remove);
    };

    const row = pick(rows.filter((each) => each.table === table));
    const kind = row ? pick(["create", "create", "create", "update", "update", "delete"]) : "create";
    if (kind === "create") {
      const parent = parentTable && pick(rows.filter((each) => each.table === parentTable));
      if (parentTable && !parent) continue;
      const tenant = parent?.tenant ?? pick(tenants).id;
      const key = table === "member_roles" ? { member_id: parent.key.id, role_id: step } : { id: step };
      const values = { ...key, [column]: parent?.key.id ?? tenant, ...(table === "invoices" && { tenant_id: tenant, total: 1 }) };
      const sql = `INSERT INTO example.${table} (${Object.keys(values)}) VALUES (${Object.keys(values).map((_, i) => `$${i + 1}`)})`;
      await as(() => (byOrm ? source.manager.insert(table, { ...values, ...(table === "invoices" && { status: "draft" }) }) : source.query(sql, Object.values(values))));
      rows.push({ table, tenant, parent, key, entityId: key.id ?? JSON.stringify(key) });
      note("entity.created", rows.at(-1));
    } else if (kind === "delete" || table === "member_roles") {
      await as(() => (byOrm ? source.manager.delete(table, row.key) : source.query(`DELETE FROM example.${table} WHERE ${where(row)}`)));
      remove(row);
    } else if (table === "customers") {
      row.hidden = !row.hidden;
      await update(row, "deleted_at", row.hidden ? new Date().toISOString() : null);
      note(row.hidden ? "entity.deleted" : "entity.restored", row);
    } else {
      await update(row, table === "invoices" ? "status" : "name", userId);
      note("entity.updated", row);
    }
  }

  await drained();
  const events = (await Promise.all(tenants.map((tenant) => tenant.stored()))).flat();
  expect(ledger.length).toBeGreaterThan(600);
  expect(events.map((e) => [e.tenantId, e.userId, e.metadata.apiKeyId, e.action, e.entityType, e.entityId].join(" ")).sort()).toEqual(ledger.sort());
});
