import type { Actor, AuditEvent } from "../event.js";
import { reasonOf } from "./loss.js";

/** Adds to a call's event. After a failure there is no result. */
export type Describe<Args extends unknown[], Result> = (args: Args, result: Awaited<Result> | undefined) => Partial<AuditEvent>;

/** Runs `call`, and tells `settle` how it has ended, without changing that. */
export function observe<Result>(call: () => Result, settle: (result: Awaited<Result> | undefined, failureReason?: string) => void): Result {
  const fail = (error: unknown): never => {
    settle(undefined, reasonOf(error));
    throw error;
  };
  const succeed = (result: Awaited<Result>): Awaited<Result> => {
    settle(result);
    return result;
  };
  let result: Result;
  try {
    result = call();
  } catch (error) {
    return fail(error);
  }
  return result instanceof Promise ? (result.then(succeed, fail) as Result) : succeed(result as Awaited<Result>);
}

/** Allows for a `describe` that follows the missing result of a failed call. */
export function describeSafely<Args extends unknown[], Result>(describe: Describe<Args, Result> | undefined, args: Args, result: Awaited<Result> | undefined): Partial<AuditEvent> {
  try {
    return describe?.(args, result) ?? {};
  } catch {
    return {};
  }
}

/** The ways of recording that the client and the NestJS service share. What an actor lacks is taken from the context. */
export abstract class Actions {
  protected abstract emit(event: AuditEvent): void;

  /** Returns `work` with each call recorded. An error is recorded as a failure, and passed on. */
  wrap<Args extends unknown[], Result>(action: string, work: (...args: Args) => Result, describe?: Describe<Args, Result>): (...args: Args) => Result {
    return (...args) =>
      observe(
        () => work(...args),
        (result, failure) => {
          const described = describeSafely(describe, args, result);
          this.emit({ ...described, action, failureReason: failure ?? described.failureReason });
        },
      );
  }

  login(who?: Actor): void {
    this.emit({ ...who, action: "auth.login" });
  }

  logout(who?: Actor): void {
    this.emit({ ...who, action: "auth.logout" });
  }

  loginFailed(who?: Actor, failureReason?: string): void {
    this.emit({ ...who, action: "auth.failed", failureReason });
  }

  /** Records a second factor. With no `failureReason` it was passed. */
  mfa(who?: Actor, failureReason?: string): void {
    this.emit({ ...who, action: "auth.mfa", failureReason });
  }

  passwordChanged(who?: Actor): void {
    this.emit({ ...who, action: "auth.password_change" });
  }

  sessionRevoked(who?: Actor): void {
    this.emit({ ...who, action: "auth.session_revoked" });
  }
}
