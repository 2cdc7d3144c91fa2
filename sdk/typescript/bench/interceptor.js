// Times a loopback PATCH of 1 KB, by turns with the module and without. Each app has a process
// of its own, since AsyncLocalStorage slows every promise of one that uses it.
import { fork } from "node:child_process";
import { once } from "node:events";
import { Agent, request } from "node:http";
import { text } from "node:stream/consumers";
import { Body, Controller, Module, Patch } from "@nestjs/common";
import { NestFactory } from "@nestjs/core";
import { ExpressAdapter } from "@nestjs/platform-express";
import { FastifyAdapter } from "@nestjs/platform-fastify";
import { AuditModule } from "../dist/esm/nestjs/index.js";

const WARM_UP = 5000;
const REQUESTS = 10_000;
const BODY = JSON.stringify({ id: 42, status: "paid", total: 120, customer: { name: "Ana Ruiz", country: "MX" }, text: "a".repeat(900) });

async function serve(platform, audited) {
  class Invoices {
    update(invoice) {
      return invoice;
    }
  }
  Body()(Invoices.prototype, "update", 0);
  Patch(":id")(Invoices.prototype, "update", Object.getOwnPropertyDescriptor(Invoices.prototype, "update"));
  Controller("invoices")(Invoices);
  class App {}
  const options = { url: process.env.ANNALS_URL, token: process.env.ANNALS_TOKEN, identify: ({ headers }) => ({ userId: headers["x-user"] }) };
  Module({ imports: audited ? [AuditModule.forRoot(options)] : [], controllers: [Invoices] })(App);
  const app = await NestFactory.create(App, platform === "fastify" ? new FastifyAdapter() : new ExpressAdapter(), { logger: false });
  await app.listen(0, "127.0.0.1");
  process.send(await app.getUrl());
  process.on("disconnect", () => app.close());
}

async function roundTrip(url, agent) {
  const started = performance.now();
  const headers = { "content-type": "application/json", "x-user": "ana" };
  const [response] = await once(request(`${url}/invoices/42`, { method: "PATCH", headers, agent }).end(BODY), "response");
  if ((await text(response)) !== BODY) throw new Error("the app gave another answer");
  return (performance.now() - started) * 1000;
}

const median = (times) => times.toSorted((a, b) => a - b)[times.length >> 1];
const mean = (times) => times.reduce((sum, time) => sum + time) / times.length;

async function measure(platform) {
  const apps = ["plain", "audited"].map((kind) => fork(import.meta.filename, [platform, kind]));
  const urls = await Promise.all(apps.map(async (app) => (await once(app, "message"))[0]));
  const agent = new Agent({ keepAlive: true });
  const times = [[], []];
  // In runs, so that what an app does after its answer delays its own next request.
  for (let done = 0; done < WARM_UP + REQUESTS; done += 100) {
    for (const [i, url] of urls.entries()) for (let n = 0; n < 100; n++) times[i].push(await roundTrip(url, agent));
  }
  for (const [name, statistic] of Object.entries({ median, mean })) {
    const [plain, audited] = times.map((all) => statistic(all.slice(WARM_UP)));
    console.log(`${platform}: ${name} ${plain.toFixed(0)} µs without, ${audited.toFixed(0)} µs with: +${(100 * (audited / plain - 1)).toFixed(0)}%`);
  }
  agent.destroy();
  for (const app of apps) app.disconnect();
}

if (process.send) await serve(process.argv[2], process.argv[3] === "audited");
else for (const platform of ["express", "fastify"]) await measure(platform);
