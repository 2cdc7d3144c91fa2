import { AsyncResource } from "node:async_hooks";
import pg from "pg";
import { currentActor, withoutContext } from "../context.js";
import { Secrets } from "../encode/secrets.js";
import { isGiven } from "../event.js";
import { type Json, snapshot, text, write } from "../json/snapshot.js";

export { prismaActors } from "./prisma.js";

const FIELDS = ["userId", "userName", "actorType", "impersonatorId", "impersonatorName", "ip", "userAgent", "requestId"] as const;
// These keep the comment within what the trigger reads, whatever a client sends as its user agent.
const MAX_FIELD_LENGTH = 512;
const MAX_METADATA_BYTES = 8 << 10;
const secrets = new Secrets({});

/** A comment needs no round trip, works outside a transaction, and passes through PgBouncer. In base64, no text can end it. */
function comment(): string {
  const actor = currentActor();
  const fields = new Map<string, Json>(FIELDS.filter((name) => isGiven(actor[name])).map((name) => [name, text(String(actor[name]).slice(0, MAX_FIELD_LENGTH))]));
  const metadata = snapshot(actor.metadata);
  if (metadata) {
    secrets.mask(metadata);
    fields.set("metadata", Buffer.byteLength(write(metadata)) > MAX_METADATA_BYTES ? new Map([["truncated", "true"]]) : metadata);
  }
  return fields.size === 0 ? "" : `/*annals:${Buffer.from(write(fields)).toString("base64")}*/ `;
}

interface Statement {
  text?: unknown;
  name?: string;
  callback?: unknown;
  submit?: unknown;
  cursor?: Statement;
}

/** pg calls back from its socket or its queue, which are in another request's context. */
const bound = (argument: unknown): unknown => (typeof argument === "function" ? AsyncResource.bind(argument as () => unknown) : argument);

function withComment(query: unknown): unknown {
  const prefix = comment();
  if (typeof query === "string") return prefix + query;
  const statement = query as Statement | undefined;
  // A cursor or a stream is the caller's own object, and must stay so.
  if (typeof statement?.submit === "function") {
    const holder = statement.cursor ?? statement;
    if (typeof holder.text === "string") holder.text = prefix + holder.text;
    return statement;
  }
  if (typeof statement?.text !== "string") return statement;
  // A name stands for one text, and would keep its first caller's comment.
  return Object.create(statement, {
    text: { value: prefix + statement.text },
    name: { value: prefix ? undefined : statement.name },
    callback: { value: bound(statement.callback), writable: true },
  });
}

/** A `pg.Client` that tells the triggers of Annals on whose behalf each statement is made. */
export class Client extends pg.Client {
  override query = ((query: unknown, ...rest: unknown[]) => Reflect.apply(pg.Client.prototype.query, this, [withComment(query), ...rest.map(bound)])) as pg.Client["query"];

  // The socket outlives the request that opens it.
  override connect = ((...args: unknown[]) => {
    const callbacks = args.map(bound);
    return withoutContext(() => Reflect.apply(pg.Client.prototype.connect, this, callbacks));
  }) as pg.Client["connect"];
}

/** A `pg.Pool` of such clients. */
export class Pool extends pg.Pool {
  constructor(config?: pg.PoolConfig) {
    super({ ...config, Client } as pg.PoolConfig);
  }

  override connect = ((...args: unknown[]) => {
    const callbacks = args.map(bound);
    return withoutContext(() => Reflect.apply(pg.Pool.prototype.connect, this, callbacks));
  }) as pg.Pool["connect"];

  override query = ((...args: unknown[]) => Reflect.apply(pg.Pool.prototype.query, this, args.map(bound))) as pg.Pool["query"];
}

/** The `pg` module with those two, for the option `driver` of TypeORM. */
export const driver: typeof pg = { ...pg, Client, Pool };
