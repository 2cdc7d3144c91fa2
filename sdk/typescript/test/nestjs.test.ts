import { EventEmitter, once } from "node:events";
import { Body, ConflictException, Controller, Delete, Get, Inject, Injectable, Param, Patch, Post, UseGuards } from "@nestjs/common";
import { defer, firstValueFrom, of } from "rxjs";
import { describe, expect, test } from "vitest";
import { AuditLog, AuditModule, AuditService, NoAudit } from "../src/nestjs/index.js";
import { capture, newTenant, platforms, startApp } from "./support.js";

const session = {
  canActivate(context) {
    const request = context.switchToHttp().getRequest();
    request.user = { id: request.headers["x-user"] };
    return request.user.id !== "guest";
  },
};
const identify = (request) => ({ userId: request.user.id });
const slowHandler = new EventEmitter();

@Injectable()
class Mailer {
  @AuditLog("mail.sent", ([to]) => ({ entityId: to }))
  async send(to) {
    if (!to) throw new Error("no address");
  }

  @AuditLog("mail.counted", (_, count) => ({ entityId: count }))
  count() {
    return defer(() => of(3));
  }
}

@Controller("invoices")
@UseGuards(session)
class Invoices {
  constructor(
    @Inject(AuditService) private audit,
    @Inject(Mailer) private mailer,
  ) {}

  @Post()
  create(@Body() invoice) {
    return { id: 7, ...invoice };
  }

  @Post("search")
  search() {
    return [];
  }

  @NoAudit()
  @Post("login")
  login() {
    this.audit.login();
  }

  @Patch(":id")
  async update(@Body() change) {
    const invoice = { status: "draft" };
    await new Promise(setImmediate);
    this.audit.setBefore(invoice);
    return Object.assign(invoice, change, { recoveryPhrase: "hush" });
  }

  @Delete(":id")
  remove(@Param("id") id) {
    if (id === "locked") throw new ConflictException();
  }

  @Post(":id/send")
  send(@Param("id") id) {
    return this.mailer.send(id);
  }

  @Get(":id/pdf")
  @AuditLog("invoice.printed")
  print() {
    return "a page";
  }

  @Post(":id/slow")
  async slow() {
    const released = once(slowHandler, "release");
    slowHandler.emit("entered");
    await released;
    setImmediate(() => slowHandler.emit("left"));
    throw new ConflictException();
  }

  @Post("invitations/:token")
  accept() {
    return {};
  }
}

const moduleOf = (audit) => ({ imports: [audit], controllers: [Invoices], providers: [Mailer] });
const summary = (e) => [e.action, e.entityType, e.entityId, e.userId, e.failureReason].filter(Boolean).join(" ");

describe.for(platforms)("on %s", (platform) => {
  async function recorded(options, work, setUp = undefined) {
    const { events, transport } = capture();
    const started = await startApp(platform, moduleOf(AuditModule.forRoot({ transport, identify, ...options })), setUp);
    await work(started);
    await started.app.close();
    return events;
  }

  test("each change, refusal and decorated method is stored once, by shutdown", async () => {
    const tenant = newTenant();
    const audit = AuditModule.forRootAsync({ useFactory: async () => ({ ...tenant.service, identify, flushIntervalMs: 3_600_000, shutdownTimeoutMs: 100_000 }) });
    const { app, ask } = await startApp(platform, moduleOf(audit), (app) => app.setGlobalPrefix("api"));
    for (const [method, path, options] of [
      ["POST", "", { body: '{"total":1}' }],
      ["PATCH", "/7?x=1", { body: '{"status":"paid"}' }],
      ["DELETE", "/7", { user: "guest" }],
      ["DELETE", "/locked"],
      ["POST", "/7/send"],
      ["GET", "/7/pdf"],
      ["GET", "/7/pdf", { user: "guest" }],
      ["POST", "/search"],
      ["POST", "/login"],
      ["POST", "/login", { user: "guest" }],
      ["POST", "/no/such/route"],
      ["DELETE", "/7"],
    ]) {
      await ask(method, `/api/invoices${path}`, options);
    }
    await app.close();
    const events = await tenant.stored();
    expect(events.map(summary).sort()).toEqual([
      "entity.created invoices 7 ana",
      "entity.updated invoices 7 ana",
      "entity.deleted invoices 7 guest 403 Forbidden",
      "entity.deleted invoices locked ana 409 Conflict",
      "mail.sent 7 ana",
      "entity.updated invoices 7 ana",
      "invoice.printed invoices 7 ana",
      "invoice.printed invoices 7 guest 403 Forbidden",
      "http.request ana",
      "auth.login ana",
      "entity.deleted invoices 7 ana",
    ].sort());
    const update = events.find(({ metadata }) => metadata.method === "PATCH");
    expect(update.changes.diff).toEqual({ status: { before: "draft", after: "paid" } });
    expect(update.metadata).toMatchObject({ ip: "127.0.0.1", userAgent: "node", method: "PATCH", path: "/api/invoices/7", status: 200 });
  });

  test("parallel requests each keep their own values", async () => {
    const users = Array.from({ length: 200 }, (_, i) => `u${i}`);
    const events = await recorded({}, ({ ask }) => Promise.all(users.map((user) => ask("PATCH", `/invoices/${user}`, { user, body: `{"status":"${user}"}` }))));
    expect(events.map((e) => [e.userId, e.entityId, e.before.status, e.after.status].join()).sort()).toEqual(users.map((user) => `${user},${user},draft,${user}`).sort());
  });

  test("with changes left to the database, a successful write leaves a trace", async () => {
    const events = await recorded({ changes: "database" }, async ({ ask }) => {
      for (const path of ["7", "locked"]) await ask("DELETE", `/invoices/${path}`);
      await ask("GET", "/invoices/7/pdf");
    });
    expect(events.map(summary)).toEqual(["http.request invoices 7 ana", "entity.deleted invoices locked ana 409 Conflict", "invoice.printed invoices 7 ana"]);
  });

  test("a request whose client has left is recorded as it ends", async () => {
    const events = await recorded({}, async ({ app, ask }) => {
      const closed = once(app.getHttpServer(), "request").then(([, response]) => once(response, "close"));
      const [client, entered] = [new AbortController(), once(slowHandler, "entered")];
      ask("POST", "/invoices/7/slow", { signal: client.signal }).catch(() => undefined);
      await entered;
      client.abort();
      await closed;
      slowHandler.emit("release");
      await once(slowHandler, "left");
    });
    expect(events.map((e) => `${summary(e)} ${e.ip}`)).toEqual(["entity.updated invoices 7 ana 409 Conflict 127.0.0.1"]);
  });

  test("what the app's first middleware refuses is recorded, with no secret", async () => {
    const refuse = (_, response) => response.writeHead(401).end();
    const events = await recorded({}, ({ ask }) => ask("POST", "/invoices/invitations/hunter-two"), (app) => app.use(refuse));
    expect(events.map((e) => `${summary(e)} ${e.metadata.path}`)).toEqual(["entity.updated invitations [REDACTED] 401 Unauthorized /invoices/invitations/[REDACTED]"]);
  });

  test("only a request with no user, or on a marked route, may do without a tenant", async () => {
    const options = { identify: ({ user }) => ({ userId: user.id === "nobody" ? undefined : user.id, metadata: { apiKeyId: "k" } }), routes: { "/invoices/search": { noTenant: true } } };
    const events = await recorded(options, async ({ ask }) => {
      for (const [path, user] of [["login", "nobody"], ["login", "ana"], ["search", "ana"]]) await ask("POST", `/invoices/${path}`, { user });
    });
    expect(events.map((e) => [e.action, e.noTenant, e.metadata.apiKeyId])).toEqual([["auth.login", true, "k"], ["auth.login", undefined, "k"], ["http.request", true, "k"]]);
  });

  test("flush delivers the requests that have ended", async () => {
    const { events, transport } = capture();
    const { app, ask } = await startApp(platform, moduleOf(AuditModule.forRoot({ transport, identify })));
    await ask("DELETE", "/invoices/7");
    await app.get(AuditService).flush();
    expect(events.map(summary)).toEqual(["entity.deleted invoices 7 ana"]);
    await app.close();
  });

  test("a large answer still tells the new record's id", async () => {
    const events = await recorded({}, ({ ask }) => ask("POST", "/invoices", { body: `{"text":"${"a".repeat(70_000)}"}` }));
    expect(events.map((e) => [summary(e), e.after])).toEqual([["entity.created invoices 7 ana", undefined]]);
  });

  test("a provider's method is recorded outside a request", async () => {
    const events = await recorded({}, async ({ app }) => {
      await expect(app.get(Mailer).send("")).rejects.toThrow("no address");
      expect(await firstValueFrom(app.get(Mailer).count())).toBe(3);
    });
    expect(events.map(summary)).toEqual(["mail.sent no address", "mail.counted 3"]);
  });
});
