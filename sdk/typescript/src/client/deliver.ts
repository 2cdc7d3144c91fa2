import { setTimeout as sleep } from "node:timers/promises";
import { AnnalsError } from "../service.js";
import { reasonOf } from "./loss.js";
import type { Refusals, Transport } from "./transport.js";

const MAX_ATTEMPT_MS = 30_000;
const FIRST_PAUSE_MS = 100;
const MAX_PAUSE_MS = 5000;
// A timer fires at once if it is set for longer.
const MAX_TIMER_MS = 2 ** 31 - 1;

/** Tries until each event is accepted or refused. It throws only once `signal` is aborted. */
export async function deliver(transport: Transport, lines: string[], signal: AbortSignal): Promise<Refusals> {
  for (let pause = FIRST_PAUSE_MS; ; pause = Math.min(2 * pause, MAX_PAUSE_MS)) {
    try {
      return await attempt(transport, lines, signal);
    } catch (error) {
      if (isAboutEvents(error)) return isolate(transport, lines, signal, error);
      const wait = Math.max((pause * (1 + Math.random())) / 2, error instanceof AnnalsError ? error.retryAfterMs : 0);
      await sleep(Math.min(wait, MAX_TIMER_MS), undefined, { signal }).catch(() => {
        throw new Error(`stopped trying after: ${reasonOf(error)}`, { cause: error });
      });
    }
  }
}

// On Node 20, AbortSignal.any keeps each of its results alive for as long as the client's signal.
async function attempt(transport: Transport, lines: string[], signal: AbortSignal): Promise<Refusals> {
  signal.throwIfAborted();
  const own = new AbortController();
  const abort = (): void => own.abort(new Error("no answer came in time"));
  const timer = setTimeout(abort, MAX_ATTEMPT_MS);
  signal.addEventListener("abort", abort);
  try {
    // A transport, or a token function, may not heed the signal.
    return await new Promise((resolve, reject) => {
      own.signal.addEventListener("abort", () => reject(own.signal.reason));
      transport(lines, own.signal).then(resolve, reject);
    });
  } finally {
    clearTimeout(timer);
    signal.removeEventListener("abort", abort);
  }
}

/** Returns a transport that tells `report` of a token that is refused, once until it works again. */
export function watchingToken(transport: Transport, report: (cause: unknown) => void): Transport {
  let refused = false;
  return async (lines, signal) => {
    try {
      const refusals = await transport(lines, signal);
      refused = false;
      return refusals;
    } catch (error) {
      if (!refused && error instanceof AnnalsError && (error.status === 401 || error.status === 403) && !isAboutEvents(error)) {
        refused = true;
        report(error);
      }
      throw error;
    }
  };
}

/** Sending the same events again cannot mend these. A bad token or address can be mended, so the events wait for that. */
function isAboutEvents(error: unknown): boolean {
  return error instanceof AnnalsError && (error.status === 413 || error.status === 422 || (error.status === 403 && error.rejected.length > 0));
}

/** Halves a refused batch, so that one bad event takes no other with it. */
async function isolate(transport: Transport, lines: string[], signal: AbortSignal, cause: unknown): Promise<Refusals> {
  if (lines.length === 1) return new Map([[0, cause]]);
  const half = lines.length >> 1;
  const refusals = await deliver(transport, lines.slice(0, half), signal);
  for (const [index, refusal] of await deliver(transport, lines.slice(half), signal)) refusals.set(half + index, refusal);
  return refusals;
}
