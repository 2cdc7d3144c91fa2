import type { IncomingHttpHeaders, ServerResponse } from "node:http";
import type { AnnalsClient } from "../client/client.js";
import { type Context, contexts } from "../context.js";
import { type Actor, type AuditEvent, isGiven, overlay } from "../event.js";
import { BodyCopy } from "./body.js";
import type { Handler } from "./handlers.js";
import type { AuditOptions } from "./options.js";

/** What is used of Node's request, Express's or Fastify's. */
export interface HttpRequest {
  raw?: object;
  method?: string;
  url?: string;
  originalUrl?: string;
  socket: { remoteAddress?: string };
  ip?: string;
  headers: IncomingHttpHeaders;
  route?: { path?: unknown };
  routeOptions?: { url?: string };
}

/** Node's or Express's response, or Fastify's reply. */
export interface HttpResponse {
  raw?: ServerResponse;
  getHeader(name: string): unknown;
}

/** One request, from its arrival until it is recorded. */
export class Exchange implements Context {
  readonly method: string;
  readonly path: string;
  readonly raw: ServerResponse;
  readonly body: BodyCopy;
  /** What the app has set on the request's event. */
  readonly own: Partial<AuditEvent> = {};
  /** Set once the guards have let the request through. */
  handler: Handler | undefined;
  returned: unknown;
  skipped = false;
  /** Set for a route that is marked as having no tenant. */
  noTenant = false;
  /** Set once the app has ended its answer, which may then be held back. */
  ended = false;

  #actor: Actor | undefined;
  // A socket that has closed no longer tells its address.
  readonly #peer: string | undefined;
  #ip: string | undefined;

  constructor(
    public request: HttpRequest,
    private response: HttpResponse,
    private readonly identify: AuditOptions["identify"],
    readonly client: AnnalsClient,
  ) {
    this.method = request.method ?? "";
    this.path = (request.originalUrl ?? request.url ?? "").replace(/^\w+:\/\/[^/]*|[?#].*/g, "");
    this.raw = response.raw ?? (response as ServerResponse);
    this.body = new BodyCopy(this.raw);
    this.#peer = request.socket.remoteAddress;
  }

  static current(): Exchange | undefined {
    let context = contexts.getStore();
    while (context && !(context instanceof Exchange)) context = context.parent;
    return context;
  }

  /** Takes the framework's request and response in place of Node's. Its address allows for trusted proxies. */
  adopt(request: HttpRequest, response: HttpResponse): void {
    this.request = request;
    this.response = response;
    this.#ip ??= request.ip;
  }

  /** The route as the framework has it, with the app's prefix. */
  get route(): string | undefined {
    const route = this.request.routeOptions?.url ?? this.request.route?.path;
    // A wildcard that led to no handler is a middleware's.
    return typeof route === "string" && (this.handler || !route.includes("*")) ? route : undefined;
  }

  header(name: string): string | undefined {
    return this.response.getHeader(name)?.toString();
  }

  actor(): Actor {
    if (this.#actor) return this.#actor;
    const { headers } = this.request;
    const requestId = headers["x-request-id"]?.toString() ?? this.header("x-request-id");
    const actor = overlay({ ip: this.#ip ?? this.request.ip ?? this.#peer, userAgent: headers["user-agent"], requestId }, this.#identified());
    const isUnauthenticated = this.identify !== undefined && !isGiven(actor.userId);
    if (!isGiven(actor.tenantId) && (this.noTenant || isUnauthenticated)) actor.noTenant = true;
    // Until the guards are through, a later one may still set the tenant.
    if (this.handler && isGiven(actor.userId)) this.#actor = actor;
    return actor;
  }

  /** Before a guard has run, `identify` may well follow a user that is not there yet. */
  #identified(): Actor {
    try {
      return this.identify?.(this.request) ?? {};
    } catch {
      return {};
    }
  }
}
