import { Inject, Logger, SetMetadata } from "@nestjs/common";
import { isObservable, type Observable, tap } from "rxjs";
import { type Describe, describeSafely, observe } from "../client/actions.js";
import { AnnalsClient } from "../client/client.js";
import { reasonOf } from "../client/loss.js";
import { Exchange } from "./exchange.js";
import type { Handler } from "./handlers.js";

const AUDITED = Symbol("annals.audited");
const UNAUDITED = Symbol("annals.unaudited");
const TENANTLESS = Symbol("annals.tenantless");
const CLIENT = Symbol("annals.client");

type Instance = { [CLIENT]?: AnnalsClient } | undefined;
type Method = (this: Instance, ...args: unknown[]) => unknown;
type Settle = (result: unknown, failureReason?: string) => void;

export const actionOf = ({ method }: Handler): string | undefined => (Reflect.getMetadata(AUDITED, method) as { action: string } | undefined)?.action;
export const isUnaudited = ({ controller, method }: Handler): boolean =>
  Reflect.hasMetadata(UNAUDITED, method) || (Reflect.hasMetadata(UNAUDITED, controller) && !Reflect.hasMetadata(AUDITED, method));
export const hasNoTenant = ({ controller, method }: Handler): boolean => [controller, method].some((target) => Reflect.hasMetadata(TENANTLESS, target));

/** Sends the events of a route, or of a controller's, to the tenant `annals.platform` if they have no other. */
export const NoTenant = (): ClassDecorator & MethodDecorator => SetMetadata(TENANTLESS, true);

/**
 * On a route's handler, it names the action of the request's event. On any other method of a
 * controller or a provider, it records each call, and an error as a failure.
 */
export function AuditLog<Args extends unknown[], Result>(action: string, describe?: Describe<Args, Result>): MethodDecorator {
  return (prototype, _, descriptor) => {
    const mark = { action };
    Inject(AnnalsClient)(prototype, CLIENT);
    const wrapper = wrap(descriptor, (instance, args, call) => {
      const exchange = Exchange.current();
      const isRoute = exchange?.handler !== undefined && Reflect.getMetadata(AUDITED, exchange.handler.method) === mark;
      const client = instance?.[CLIENT] ?? exchange?.client;
      const settle: Settle = (result, failure) => {
        const described = describeSafely(describe, args as Args, result as Awaited<Result>);
        if (isRoute) Object.assign(exchange.own, described);
        else if (client) client.record({ ...described, action, failureReason: failure ?? described.failureReason });
        else new Logger("Annals").error(`${action} was not recorded: outside a request, its object must be one that NestJS has made from its class`);
      };
      return observeAny(call, settle);
    });
    Reflect.defineMetadata(AUDITED, mark, wrapper);
  };
}

/** Leaves unrecorded the requests of a controller, or those that run a method. Calls of `AuditService`, and triggers, still record. */
export function NoAudit(): ClassDecorator & MethodDecorator {
  return (target: object, _?: string | symbol, descriptor?: PropertyDescriptor) => {
    const marked =
      descriptor &&
      wrap(descriptor, (_instance, _args, call) => {
        const exchange = Exchange.current();
        if (exchange) exchange.skipped = true;
        return call();
      });
    Reflect.defineMetadata(UNAUDITED, true, marked ?? target);
  };
}

/** Replaces a method, and keeps what other decorators have noted on it. */
function wrap(descriptor: PropertyDescriptor, around: (instance: Instance, args: unknown[], call: () => unknown) => unknown): Method {
  const original = descriptor.value as Method;
  const wrapper: Method = function (...args) {
    return around(this, args, () => original.apply(this, args));
  };
  Object.defineProperties(wrapper, { name: { value: original.name }, length: { value: original.length } });
  for (const key of Reflect.getMetadataKeys(original)) Reflect.defineMetadata(key, Reflect.getMetadata(key, original), wrapper);
  return (descriptor.value = wrapper);
}

/** An observable does its work only once it is subscribed to. */
function observeAny(call: () => unknown, settle: Settle): unknown {
  let returned: unknown;
  const result = observe(
    () => (returned = call()),
    (value, failure) => isObservable(returned) || settle(value, failure),
  );
  return isObservable(result) ? untilFinished(result, settle) : result;
}

function untilFinished(source: Observable<unknown>, settle: Settle): Observable<unknown> {
  let last: unknown;
  let failure: string | undefined;
  return source.pipe(tap({ next: (value) => (last = value), error: (error: unknown) => (failure = reasonOf(error)), finalize: () => settle(last, failure) }));
}
