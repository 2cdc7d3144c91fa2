import { once } from "node:events";
import { cpSync, mkdtempSync, readdirSync, readFileSync, rmSync } from "node:fs";
import { createServer } from "node:http";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { jetstream } from "@nats-io/jetstream";
import { connect } from "@nats-io/transport-node";
import { expect, onTestFinished, test } from "vitest";
import { AnnalsClient, AnnalsError, AnnalsReader, LosslessNumber, natsTransport, withActor } from "../src/index.js";
import { all, capture, newTenant } from "./support.js";

const down = () => Promise.reject(new Error("it is down"));

function newFolder() {
  const folder = mkdtempSync(join(tmpdir(), "annals-spool"));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  return folder;
}

test("values survive both ways, and one that cannot be written takes no other with it", async () => {
  const tenant = newTenant();
  const client = new AnnalsClient(tenant.service);
  const exact = { id: 9223372036854775807n, price: new LosslessNumber("12345678901234567890.10"), text: "a\u2028b\n😀", small: 0.1 };
  const after = { ...exact, at: new Date(0), file: Buffer.from([0, 255]), tags: new Set(["a"]), ratio: NaN, password: "new" };
  after.self = after;
  Object.defineProperty(after, "lazy", { enumerable: true, get: () => JSON.parse("") });
  client.record({ id: "a/b", action: "update", entityId: { order: 2n ** 62n, line: 1 }, before: { password: "old" }, after });
  after.text = "changed later";
  await client.close();

  const [listed] = await tenant.stored();
  const note = expect.stringContaining("cannot be written");
  expect(listed.changes.after).toEqual({ ...exact, at: "1970-01-01T00:00:00.000Z", file: "AP8=", tags: ["a"], ratio: note, self: note, lazy: note, password: "[REDACTED]" });
  expect(listed.changes.diff.password).toEqual({ before: "[REDACTED]", after: "[REDACTED]" });
  expect(listed.entityId).toBe('{"line":1,"order":4611686018427387904}');
  expect(await tenant.reader.get("a/b")).toEqual(listed);
  expect(await all(tenant.reader.export({ action: "update", dateFrom: new Date(0) }))).toEqual([listed]);
});

test("entities that all refer to each other are cut short", async () => {
  const entities = Array.from({ length: 30 }, (_, id) => ({ id }));
  for (const entity of entities) entity.peers = entities;
  for (const entity of entities) Object.assign(entity, { ...entities });
  const tenant = newTenant();
  await new AnnalsClient(tenant.service).recordSync({ action: "x", after: entities[0] });
  expect((await tenant.stored())[0].changes.after.id).toBe(0);
});

test("the reader pages, counts and names its errors", async () => {
  const tenant = newTenant();
  const client = new AnnalsClient(tenant.service);
  for (let i = 0; i < 450; i++) client.record({ action: "x", userId: i % 3 });
  await client.close();
  expect(new Set((await tenant.stored()).map(({ id }) => id)).size).toBe(450);
  expect((await tenant.reader.stats({ userId: ["0", "1"] })).total).toBe(300);
  await expect(tenant.reader.get("absent")).rejects.toMatchObject({ status: 404, code: "not_found" });
  await expect(tenant.reader.page({ userId: [] })).rejects.toThrow("userId is an empty list");

  expect(await all(tenant.reader.facets({ field: "userId", "not.userId": ["1", "2"] }))).toEqual([{ key: "0", name: "", count: 150 }]);
  const { nextCursor } = await tenant.reader.feed({ cursor: "now" });
  const polled = tenant.reader.feed({ cursor: nextCursor, wait: 30, "after.n": 2n ** 62n });
  await new AnnalsClient(tenant.service).recordSync({ id: "late", action: "x", after: { n: 2n ** 62n } });
  const [late] = (await polled).items;
  expect(await tenant.reader.get("late", { createdAt: late.createdAt })).toEqual(late);
});

test("one bad event is reported, and takes no other with it", async () => {
  const tenant = newTenant();
  const losses = [];
  const client = new AnnalsClient({ ...tenant.service, onError: (loss) => losses.push(loss) });
  for (const event of [{ action: "first" }, {}, { action: "foreign", tenantId: "other" }, null, { action: "last" }]) client.record(event);
  await client.flush();
  expect((await tenant.stored()).map(({ action }) => action)).toEqual(["first", "last"]);
  expect(client.counts).toEqual({ recorded: 5, delivered: 2, lost: 3 });
  expect(losses.filter(({ cause }) => cause instanceof AnnalsError).map(({ cause }) => cause.code).sort()).toEqual(["forbidden", "missing_field"]);
  await expect(client.recordSync({})).rejects.toThrow("action is required");
});

test("a full buffer, and closing, lose events aloud", async () => {
  const losses = [];
  const client = new AnnalsClient({ transport: down, bufferBytes: 10_000, onError: (loss) => losses.push(loss) });
  for (let i = 0; i < 1000; i++) client.record({ action: "x" });
  await client.close(0);
  client.record({ action: "late" });
  await expect.poll(() => losses.reduce((sum, { count }) => sum + count, 0)).toBe(1001);
  expect(losses.flatMap(({ events }) => events).join("").length).toBeLessThan(10_200);
  expect(losses.map(({ message }) => message).join()).toMatch(/buffer is full.*it is down.*closed/);
});

test("closing does not wait for a transport that hangs", async () => {
  const client = new AnnalsClient({ transport: () => new Promise(() => undefined), onError: () => undefined });
  client.record({ action: "x" });
  await client.close(0);
  expect(client.counts.lost).toBe(1);
});

test("a spool outlasts a restart, and holds no secret", async () => {
  const [tenant, spoolDir] = [newTenant(), newFolder()];
  const first = new AnnalsClient({ transport: down, spoolDir });
  for (let i = 0; i < 6000; i++) first.record({ action: "x", after: { token: "hunter2" } });
  await first.close(0);
  expect(first.counts.lost).toBe(0);
  expect(readdirSync(spoolDir).map((name) => readFileSync(join(spoolDir, name), "utf8")).join()).not.toContain("hunter2");
  await Promise.all([1, 2].map(() => new AnnalsClient({ ...tenant.service, spoolDir }).flush()));
  expect(await tenant.stored()).toHaveLength(6000);
  expect(readdirSync(spoolDir)).toEqual([]);
});

test("a spool of the Go SDK is delivered", async () => {
  const [{ events, transport }, spoolDir] = [capture(), newFolder()];
  cpSync(new URL("../../../test/sdk/testdata/spool", import.meta.url), spoolDir, { recursive: true });
  await new AnnalsClient({ transport, spoolDir }).flush();
  expect(events).not.toHaveLength(0);
});

test("events go straight to NATS", async () => {
  const [tenant, nats] = [newTenant(), await connect({ servers: process.env.TEST_NATS })];
  onTestFinished(() => nats.close());
  const client = new AnnalsClient({ transport: natsTransport(jetstream(nats), tenant.id) });
  await client.recordSync({ action: "x" });
  await expect(client.recordSync({ action: "x", tenantId: "a.>" })).rejects.toThrow("valid tenantId");
  expect(await tenant.stored()).toHaveLength(1);
});

test("a wrapped function is recorded for the actor around it, and another user inherits no name", async () => {
  const { events, transport } = capture();
  const client = new AnnalsClient({ transport });
  const refund = client.wrap("refund", async (id) => (id ? { id } : Promise.reject(new Error("no id"))), (_, result) => ({ entityId: result.id }));
  await withActor({ userId: "ana", userName: "Ana", ip: "192.0.2.1" }, async () => {
    expect(await refund(7)).toEqual({ id: 7 });
    await expect(refund(0)).rejects.toThrow("no id");
    client.sessionRevoked({ userId: "bob" });
  });
  await client.close();
  expect(events.map((e) => [e.action, e.userId, e.userName, e.ip, e.entityId, e.failureReason].join())).toEqual([
    "refund,ana,Ana,192.0.2.1,7,",
    "refund,ana,Ana,192.0.2.1,,no id",
    "auth.session_revoked,bob,,192.0.2.1,,",
  ]);
});

test.each(["csv", "ndjson"])("a download of %s goes on wherever it breaks", async (format) => {
  const tenant = newTenant();
  const headers = { authorization: `Bearer ${tenant.service.token}` };
  const body = JSON.stringify(Array.from({ length: 20 }, (_, id) => ({ id, action: "x", userName: 'a\r\n"é\n' })));
  await fetch(`${tenant.service.url}/audit/events?wait=true`, { method: "POST", headers, body });
  let requests = 0;
  const proxy = createServer(async (request, response) => {
    const answer = await fetch(tenant.service.url + request.url, { headers });
    const bytes = Buffer.from(await answer.arrayBuffer());
    response.writeHead(answer.status, { "annals-snapshot": answer.headers.get("annals-snapshot") });
    if (++requests > 3) response.end(bytes);
    else response.write(bytes.subarray(0, 170 * requests ** 2), () => response.socket.end());
  });
  await once(proxy.listen(0, "127.0.0.1"), "listening");
  const download = async (url) => new Response(await new AnnalsReader({ ...tenant.service, url }).download({ action: "x", format })).arrayBuffer();
  const resumed = await download(`http://127.0.0.1:${proxy.address().port}`);
  proxy.close();
  expect(Buffer.from(resumed)).toEqual(Buffer.from(await download(tenant.service.url)));
  expect(requests).toBe(4);
});
