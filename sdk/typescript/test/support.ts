// The servers come from `go test ./test/typescript`, which runs these tests.
import { createHmac, randomUUID } from "node:crypto";
import { readFileSync } from "node:fs";
import { Module } from "@nestjs/common";
import { NestFactory } from "@nestjs/core";
import { ExpressAdapter } from "@nestjs/platform-express";
import { FastifyAdapter } from "@nestjs/platform-fastify";
import { AnnalsReader } from "../src/index.js";

export const cases = JSON.parse(readFileSync(new URL("../../conformance/cases.json", import.meta.url), "utf8"));
export const platforms = ["express", "fastify"];

function tokenFor(tenant) {
  const part = (value) => Buffer.from(JSON.stringify(value)).toString("base64url");
  const claims = { sub: "tester", tenant_id: tenant, scope: "audit:write audit:read audit:export", exp: Math.floor(Date.now() / 1000) + 3600 };
  const signed = `${part({ alg: "HS256", typ: "JWT" })}.${part(claims)}`;
  return `${signed}.${createHmac("sha256", process.env.ANNALS_JWT_SECRET).update(signed).digest("base64url")}`;
}

export async function all(items) {
  const list = [];
  for await (const item of items) list.push(item);
  return list;
}

export function newTenant() {
  const id = `t.${randomUUID()}`;
  const service = { url: process.env.ANNALS_URL, token: tokenFor(id) };
  const reader = new AnnalsReader(service);
  /** Returns the events that were delivered, oldest first. */
  async function stored() {
    await fetch(`${service.url}/audit/events?wait=true`, { method: "POST", headers: { authorization: `Bearer ${service.token}` }, body: '{"action":"marker"}' });
    return (await all(reader.list({ order: "asc" }))).filter(({ action }) => action !== "marker");
  }
  return { id, service, reader, stored };
}

/** A transport that keeps the events, to show what leaves the app. */
export function capture() {
  const events = [];
  const transport = async (lines) => {
    events.push(...lines.map((line) => JSON.parse(line)));
    return new Map();
  };
  return { events, transport };
}

export async function startApp(platform, module, setUp = (app) => app) {
  @Module(module)
  class App {}
  const adapter = platform === "fastify" ? new FastifyAdapter() : new ExpressAdapter();
  const app = await NestFactory.create(App, adapter, { logger: false, abortOnError: false, forceCloseConnections: true });
  setUp(app);
  await app.listen(0, "127.0.0.1");
  const url = await app.getUrl();
  async function ask(method, path, { user = "ana", body = undefined, signal = undefined } = {}) {
    const headers = { "x-user": user, ...(body && { "content-type": "application/json" }) };
    const response = await fetch(url + path, { method, headers, body, signal, redirect: "manual" });
    return { status: response.status, text: await response.text() };
  }
  return { app, ask };
}
