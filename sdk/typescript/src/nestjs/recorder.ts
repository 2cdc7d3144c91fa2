import { Socket } from "node:net";
import { Inject, Injectable, Logger } from "@nestjs/common";
import { HTTP_CODE_METADATA } from "@nestjs/common/constants.js";
import { AnnalsClient } from "../client/client.js";
import { contexts, withoutContext } from "../context.js";
import { Secrets } from "../encode/secrets.js";
import { ACTIONS, type Answer } from "../http/claim.js";
import { describeRequest } from "../http/describe.js";
import { Rules } from "../http/rules.js";
import { actionOf, hasNoTenant, isUnaudited } from "./decorators.js";
import { Exchange, type HttpRequest, type HttpResponse } from "./exchange.js";
import { type Handler, Handlers } from "./handlers.js";
import { AUDIT_OPTIONS, type AuditOptions } from "./options.js";

const CHANGES = new Set(["entity.created", "entity.updated", "entity.deleted"]);
const DEFAULT_DELIVERY_MS = 5000;
const MAX_ABANDONED_MS = 10 * 60_000;
// Requests are described together, which keeps that work out of the way of the next one.
const GATHER_MS = 20;

/** Records each request once, when its answer is known. */
@Injectable()
export class Recorder {
  readonly #key = Symbol("annals.exchange");
  readonly #secrets: Secrets;
  readonly #rules: Rules;
  readonly #ended: Exchange[] = [];
  /** The requests whose client has left while the app works on. Each has a function that records it. */
  readonly #abandoned = new Set<() => void>();

  constructor(
    @Inject(AUDIT_OPTIONS) private readonly options: AuditOptions,
    @Inject(AnnalsClient) private readonly client: AnnalsClient,
    @Inject(Handlers) private readonly handlers: Handlers,
  ) {
    this.#secrets = new Secrets(options);
    this.#rules = new Rules(options.routes);
  }

  /** Returns a request's exchange. The first call for a request has it recorded in the end. */
  watch(request: HttpRequest, response: HttpResponse): Exchange {
    const holder = (request.raw ?? request) as Record<symbol, Exchange | undefined>;
    return (holder[this.#key] ??= this.#begin(request, response));
  }

  /** Runs `next` in the request's context. */
  enter<Result>(request: HttpRequest, response: HttpResponse, next: (exchange: Exchange) => Result): Result {
    const exchange = this.watch(request, response);
    exchange.adopt(request, response);
    return contexts.getStore() === exchange ? next(exchange) : contexts.run(exchange, next, exchange);
  }

  /** Records all that waits, and gives up on the answers that have not come. */
  finish(): void {
    for (const record of this.#abandoned) record();
    this.#recordEnded();
  }

  #begin(request: HttpRequest, response: HttpResponse): Exchange {
    const exchange = new Exchange(request, response, this.options.identify, this.client);
    exchange.noTenant = this.#rules.find(exchange.method, exchange.path)?.noTenant ?? false;
    // A serverless adapter makes up the request and its socket.
    if (this.options.deliverBeforeAnswer ?? !(request.socket instanceof Socket)) this.#holdAnswer(exchange);
    exchange.raw.on("close", () => exchange.ended || (isAnswered(exchange) ? this.#record(exchange) : this.#awaitAnswer(exchange)));
    return exchange;
  }

  #holdAnswer(exchange: Exchange): void {
    const { raw } = exchange;
    const end = raw.end;
    raw.end = (...args: unknown[]) => {
      if (exchange.ended) return raw;
      exchange.ended = true;
      if (!raw.closed) this.#record(exchange);
      const release = (): unknown => Reflect.apply(end, raw, args);
      this.flush(AbortSignal.timeout(this.options.shutdownTimeoutMs ?? DEFAULT_DELIVERY_MS))
        .then(release, release)
        .catch((error: unknown) => new Logger("Annals").error(error));
      return raw;
    };
  }

  /** Resolves once the events so far, and those of the requests that have ended, are delivered. */
  flush(signal?: AbortSignal): Promise<void> {
    this.#recordEnded();
    return this.client.flush(signal);
  }

  /** A handler goes on after its client has left, and may yet change the record, or fail. */
  #awaitAnswer(exchange: Exchange): void {
    const record = (): void => {
      clearTimeout(timer);
      if (this.#abandoned.delete(record)) this.#record(exchange);
    };
    const timer = setTimeout(record, MAX_ABANDONED_MS).unref();
    this.#abandoned.add(record);
    exchange.body.listen();
    exchange.body.onWrite = record;
  }

  #record(exchange: Exchange): void {
    exchange.own.createdAt ??= new Date();
    if (this.#ended.push(exchange) === 1) withoutContext(() => setTimeout(() => this.#recordEnded(), GATHER_MS));
  }

  /** Never throws, since in a timer that would end the process. */
  #recordEnded(): void {
    for (const exchange of this.#ended.splice(0)) {
      try {
        contexts.run(exchange, () => this.#recordIfWanted(exchange));
      } catch (error) {
        new Logger("Annals").error(error);
      }
    }
  }

  #recordIfWanted(exchange: Exchange): void {
    const { method, path, own } = exchange;
    const isUnrouted = !exchange.handler && !exchange.route && exchange.raw.statusCode === 404;
    if (!ACTIONS[method] || exchange.skipped || isUnrouted) return;
    const boundFor = exchange.handler ? undefined : this.handlers.find(method, exchange.route, path);
    const handler = exchange.handler ?? boundFor;
    const rule = this.#rules.find(method, path);
    exchange.noTenant ||= handler !== undefined && hasNoTenant(handler);
    own.action ??= handler && actionOf(handler);
    const isNamed = Boolean(own.action ?? rule?.action);
    if ((method === "GET" && !isNamed && !this.options.reads) || (handler && isUnaudited(handler)) || this.#skips(exchange)) return;

    if (!isAnswered(exchange)) own.failureReason ??= "the client left, and no answer came";
    const event = describeRequest({ method, path, route: exchange.route ?? boundFor?.route, rule, responses: this.options.responses, own }, answerOf(exchange, handler), this.#secrets);
    const isLeftToTriggers = this.options.changes === "database" && !isNamed && !event?.failureReason && CHANGES.has(event?.action ?? "");
    // The request leaves a trace, in case its table has no trigger.
    if (event) this.client.record(isLeftToTriggers ? { ...event, action: "http.request", before: undefined, after: undefined } : event);
  }

  /** A `skip` that fails, as on a request with no user, skips nothing. */
  #skips({ request }: Exchange): boolean {
    try {
      return this.options.skip?.(request) ?? false;
    } catch {
      return false;
    }
  }
}

const isAnswered = ({ raw, ended }: Exchange): boolean => ended || raw.headersSent || raw.writableEnded;

function answerOf(exchange: Exchange, handler: Handler | undefined): Answer {
  const [status, location] = [exchange.raw.statusCode, exchange.header("location")];
  const chose201 = location !== undefined || (handler !== undefined && Reflect.getMetadata(HTTP_CODE_METADATA, handler.method) === 201);
  const body = exchange.body.json(exchange.header("content-type") ?? "");
  return { status, location, saysCreated: status === 201 && chose201, body, returned: exchange.returned, userId: exchange.actor().userId?.toString() };
}
