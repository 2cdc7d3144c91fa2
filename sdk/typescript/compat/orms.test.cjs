const assert = require("node:assert/strict");
const { test } = require("node:test");
const { withActor } = require("@annals/sdk");
const { Pool, prismaActors } = require("@annals/sdk/pg");
const { PrismaPg } = require("@prisma/adapter-pg");
const { PrismaClient } = require("@prisma/client");
const { drizzle } = require("drizzle-orm/node-postgres");
const { pgTable, text } = require("drizzle-orm/pg-core");

/** Has many users write at once, each a card with their own id in each way, and checks whom the outbox names. */
async function checkWays(pool, name, ways) {
  const ids = Array.from({ length: 20 * ways.length }, (_, i) => `${name}-${i}`);
  await Promise.all(ids.map((id, i) => withActor({ userId: id }, () => ways[i % ways.length]({ id, tenant_id: "acme" }))));
  const { rows } = await pool.query("SELECT after ->> 'id' AS id, context FROM annals.outbox WHERE after ->> 'id' LIKE $1", [`${name}-%`]);
  const named = rows.map(({ id, context }) => [id, JSON.parse(Buffer.from(context.slice("/*annals:".length), "base64").toString() || "{}").userId]);
  assert.deepEqual(named.sort(), ids.map((id) => [id, id]).sort());
}

test("Prisma", async (t) => {
  const pool = new Pool({ connectionString: process.env.DATABASE_URL, max: 30 });
  t.after(() => pool.end());
  const prisma = new PrismaClient({ adapter: new PrismaPg(pool), transactionOptions: { maxWait: 60_000, timeout: 60_000 } }).$extends(prismaActors);
  let [waiting, release] = [20, undefined];
  const together = new Promise((resolve) => (release = resolve));
  await checkWays(pool, "prisma", [
    (data) => prisma.cards.create({ data }),
    (data) => prisma.$transaction([prisma.cards.count(), prisma.cards.create({ data })]),
    (data) => prisma.$executeRaw`INSERT INTO cards VALUES (${data.id}, ${data.tenant_id})`,
    (data) =>
      prisma.$transaction(async (tx) => {
        if (--waiting === 0) release();
        await together;
        await tx.cards.create({ data });
      }),
  ]);
});

test("Drizzle", async (t) => {
  const pool = new Pool({ connectionString: process.env.DATABASE_URL, max: 2 });
  t.after(() => pool.end());
  const [db, cards] = [drizzle(pool), pgTable("cards", { id: text(), tenant_id: text() })];
  await checkWays(pool, "drizzle", [(data) => db.insert(cards).values(data), (data) => db.transaction((tx) => tx.insert(cards).values(data))]);
});
