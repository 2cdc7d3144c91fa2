import { once } from "node:events";
import { createServer } from "node:http";
import { buffer } from "node:stream/consumers";
import { gunzipSync } from "node:zlib";
import { All, Controller, HttpCode, HttpException, Res, UseGuards } from "@nestjs/common";
import { describe, expect, test } from "vitest";
import { AnnalsClient } from "../src/index.js";
import { AuditModule } from "../src/nestjs/index.js";
import { capture, cases, newTenant, platforms, startApp } from "./support.js";

test.for(cases.masking)("masking: $name", async ({ redact, keep, value, masked }) => {
  const { events, transport } = capture();
  const client = new AnnalsClient({ transport, redact, keep });
  client.record({ action: "x", after: value });
  await client.close();
  expect(JSON.stringify(events[0].after)).toBe(JSON.stringify(masked));
});

describe.for(platforms)("routes on %s", (platform) => {
  test.for(cases.routes)("$name", async ({ method, path, route, status, location, body, options, user, event }) => {
    const guard = {
      canActivate() {
        if (status >= 400) throw new HttpException("refused", status);
        return true;
      },
    };
    @Controller()
    class Routes {
      @All(route)
      @HttpCode(status)
      @UseGuards(guard)
      handle(@Res({ passthrough: true }) response) {
        if (location) response.header("location", location);
        return body;
      }
    }
    const { events, transport } = capture();
    const { app, ask } = await startApp(platform, { imports: [AuditModule.forRoot({ transport, identify: () => ({ userId: user }), routes: options && { [`${method} ${route}`]: options } })], controllers: [Routes] });
    expect((await ask(method, path)).status).toBe(status);
    await app.close();
    const recorded = events.map(({ action, entityType = "", entityId = "", failureReason, after, metadata }) => ({ action, entityType, entityId, failureReason, after, path: metadata.path }));
    expect(recorded).toEqual(event ? [{ path, ...event }] : []);
  });
});

test.for(cases.cutting)("cutting: $name", async ({ before, after, changed, kept }) => {
  const expanded = (side) => Object.fromEntries(Object.entries(side).map(([key, value]) => [key, value.split("*")[0].repeat(value.split("*")[1] ?? 1)]));
  const tenant = newTenant();
  await new AnnalsClient(tenant.service).recordSync({ action: "x", before: expanded(before), after: expanded(after) });
  const [{ metadata, changes }] = await tenant.stored();
  expect(metadata.truncated).toBe(true);
  expect(Object.keys(changes.diff).sort()).toEqual(changed);
  for (const key of kept) expect(changes.after[key]).toBe(after[key]);
});

test.concurrent.for(cases.retries)("retries: $name", async ({ answers, delivered, warned }, { expect }) => {
  const requests = [];
  const proxy = createServer(async (request, response) => {
    const { status, retryAfter = 0 } = answers[requests.length] ?? answers.at(-1);
    requests.push({ body: gunzipSync(await buffer(request)).toString(), at: performance.now() });
    response.writeHead(status, { "retry-after": retryAfter }).end(status === 202 ? '{"accepted":1,"rejected":[]}' : "{}");
  }).listen(0, "127.0.0.1");
  await once(proxy, "listening");
  const losses = [];
  const client = new AnnalsClient({ url: `http://127.0.0.1:${proxy.address().port}`, token: "t", onError: (loss) => losses.push(loss) });
  client.record({ action: "x" });
  await client.flush();
  proxy.close();
  expect([client.counts.delivered, losses.map(({ count }) => count)]).toEqual(delivered ? [1, warned ? [0] : []] : [0, [1]]);
  expect(requests.map(({ body }) => body)).toEqual(answers.map(() => requests[0].body));
  // Node's timers count in whole milliseconds, from the start of a turn of its loop.
  for (let i = 1; i < requests.length; i++) expect(requests[i].at - requests[i - 1].at).toBeGreaterThan((answers[i - 1].retryAfter ?? 0) * 900);
});
