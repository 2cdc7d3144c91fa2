import { AsyncLocalStorage } from "node:async_hooks";
import { type Actor, inherit } from "./event.js";

/** What follows a request, or a job, through its asynchronous calls. */
export interface Context {
  /** Asked each time, since a guard signs the user in after the request has begun. */
  actor(): Actor;
  readonly parent?: Context;
}

// An app may load both the ESM and the CommonJS build, and they must see one context.
const key = Symbol.for("annals.context");
const holder = globalThis as { [key]?: AsyncLocalStorage<Context | undefined> };
export const contexts = (holder[key] ??= new AsyncLocalStorage());

export const currentActor = (): Actor => contexts.getStore()?.actor() ?? {};

/** Makes an actor that of the events and statements of `work`. */
export function withActor<Result>(actor: Actor, work: () => Result): Result {
  const parent = contexts.getStore();
  const context = { parent, actor: () => inherit(actor, parent?.actor() ?? {}) };
  return startingIn(context, contexts.run(context, work));
}

/** A query of Drizzle's or Prisma's starts only when it is awaited, which may be after `work` has returned it. */
function startingIn<Result>(context: Context, result: Result): Result {
  const lazy = result as Partial<Record<"then" | "catch" | "finally", (...args: unknown[]) => unknown>> | undefined;
  if (typeof lazy?.then !== "function" || result instanceof Promise) return result;
  for (const name of ["then", "catch", "finally"] as const) {
    const start = lazy[name];
    if (start) Reflect.set(lazy, name, (...args: unknown[]) => contexts.run(context, () => start.apply(lazy, args)));
  }
  return result;
}

/** Starts what outlives a request, so that it does not go on in that user's name. */
export const withoutContext = <Result>(work: () => Result): Result => contexts.run(undefined, work);
