import { execFileSync } from "node:child_process";
import { Controller, Param, Patch } from "@nestjs/common";
import pg from "pg";
import { DataSource, EntitySchema } from "typeorm";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { withActor } from "../src/index.js";
import { AuditModule } from "../src/nestjs/index.js";
import { driver, Pool } from "../src/pg/index.js";
import { newTenant, platforms, startApp } from "./support.js";

const text = { type: "text", nullable: true };
const User = new EntitySchema({ name: "users", columns: { id: { type: "text", primary: true }, tenant_id: text, name: text, email: text, password: text } });
const owner = new pg.Pool({ connectionString: `postgres://postgres@${process.env.TEST_POSTGRES}/postgres` });
const urlOf = (address) => `postgres://app@${address}/postgres`;

beforeAll(async () => {
  await owner.query(`CREATE TABLE users (id text PRIMARY KEY, tenant_id text, name text, email text, password text);
    CREATE TABLE notes (id text PRIMARY KEY, tenant_id text, user_id text REFERENCES users ON DELETE CASCADE)`);
  await owner.query(execFileSync(process.env.TEST_ANNALS_BINARY, "outbox sql --table users --table notes --tenant-column tenant_id".split(" "), { encoding: "utf8" }));
});
afterAll(() => owner.end());

async function connect(address) {
  const source = await new DataSource({ type: "postgres", url: urlOf(address), driver, entities: [User], poolSize: 2 }).initialize();
  onTestFinished(() => source.destroy());
  return source;
}

/** Returns a new tenant with so many users, and a way to read what happens to it from then on. */
async function tenantWith(count) {
  const tenant = newTenant();
  await owner.query("TRUNCATE users CASCADE");
  await owner.query("INSERT INTO users SELECT 'u' || i, $1, 'Name', 'a@example.com', 'hunter2' FROM generate_series(0, $2::int - 1) i", [tenant.id, count]);
  async function changes() {
    await expect.poll(async () => (await owner.query("SELECT FROM annals.outbox LIMIT 1")).rowCount).toBe(0);
    return (await tenant.stored()).filter(({ metadata }) => metadata.databaseUser !== "postgres");
  }
  return { ...tenant, changes };
}

test("each way of writing gives the true diff and the right user, once", async () => {
  const [tenant, source] = [await tenantWith(1000), await connect(process.env.TEST_POSTGRES)];
  const users = source.getRepository(User);
  await owner.query("INSERT INTO notes VALUES ('n1', $1, 'u3')", [tenant.id]);
  const undo = () => Promise.reject(new Error("undo"));
  const steps = {
    save: () => users.save({ id: "u1", name: "Ana" }),
    update: () => users.update("u2", { password: "new" }),
    builder: () => users.createQueryBuilder().update().set({ email: "b@example.com" }).where("tenant_id = :id", { id: tenant.id }).execute(),
    cascade: () => users.delete("u3"),
    "raw */ '; --": () => source.query("UPDATE users SET name = $1 WHERE id = 'u4'", ["/*annals:e30=*/"]),
    rollback: () => source.transaction((inner) => inner.delete(User, "u5").then(undo)).catch(() => undefined),
    savepoint: () =>
      source.transaction(async (outer) => {
        await outer.transaction((inner) => inner.delete(User, "u6").then(undo)).catch(() => undefined);
        await outer.update(User, "u6", { name: "Kept" });
      }),
  };
  for (const [userId, step] of Object.entries(steps)) await withActor({ userId }, step);
  await users.update("u7", { name: "Nobody" });

  const events = await tenant.changes();
  const line = (e) => [e.userId || e.metadata.databaseUser, e.action, e.entityId, ...Object.entries(e.changes.diff).map(([path, { before, after }]) => `${path}:${before}>${after}`)].join(" ");
  expect(events.map(line).sort()).toEqual(
    [
      "save entity.updated u1 name:Name>Ana",
      "update entity.updated u2 password:[REDACTED]>[REDACTED]",
      ...Array.from({ length: 1000 }, (_, i) => `builder entity.updated u${i} email:a@example.com>b@example.com`),
      "cascade entity.deleted u3",
      "cascade entity.deleted n1",
      "raw */ '; -- entity.updated u4 name:Name>/*annals:e30=*/",
      "savepoint entity.updated u6 name:Name>Kept",
      "app entity.updated u7 name:Name>Nobody",
    ].sort(),
  );
});

describe.for(["TEST_POSTGRES", "TEST_PGBOUNCER"])("through %s", (variable) => {
  const address = process.env[variable];
  const ids = Array.from({ length: 200 }, (_, i) => `u${i}`);
  const pairs = (events) => events.map((e) => `${e.entityId} by ${e.userId}`).sort();
  const ownPairs = ids.map((id) => `${id} by ${id}`).sort();

  test.skipIf(!address).for(platforms)("200 parallel requests on %s, over a pool of two, never swap a user", async (platform) => {
    const [tenant, source] = [await tenantWith(200), await connect(address)];
    @Controller("users")
    class Users {
      @Patch(":id")
      async rename(@Param("id") id) {
        await (id.at(-1) % 2 ? source.manager.save(User, { id, name: id }) : source.manager.update(User, id, { name: id }));
      }
    }
    const audit = AuditModule.forRoot({ ...tenant.service, changes: "database", identify: ({ headers }) => ({ userId: headers["x-user"] }) });
    const { app, ask } = await startApp(platform, { imports: [audit], controllers: [Users] });
    await Promise.all(ids.map((id) => ask("PATCH", `/users/${id}`, { user: id })));
    await app.close();
    const events = (await tenant.changes()).filter(({ action }) => action !== "http.request");
    expect(pairs(events)).toEqual(ownPairs);
    expect(events[0].metadata.ip).toBe("127.0.0.1");
  });

  test.skipIf(!address)("nor do callbacks and named statements, over a pool of one", async () => {
    const [tenant, pool] = [await tenantWith(200), new Pool({ connectionString: urlOf(address), max: 1 })];
    onTestFinished(() => pool.end());
    const text = "UPDATE users SET name = id WHERE id = $1";
    const ways = [
      (id, done) => pool.query(text, [id]).then(done),
      (id, done) => pool.query({ name: "rename", text, values: [id] }).then(done),
      (id, done) => pool.query("SELECT 1", () => pool.query(text, [id], done)),
      (id, done) => pool.connect((_, client, release) => client.query("SELECT 1", () => client.query(text, [id], () => done(release())))),
    ];
    await Promise.all(ids.map((id, i) => withActor({ userId: id }, () => new Promise((done) => ways[i % ways.length](id, done)))));
    expect(pairs(await tenant.changes())).toEqual(ownPairs);
  });
});
