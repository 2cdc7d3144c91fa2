import { constants } from "node:os";

const SIGNALS = ["SIGTERM", "SIGINT"] as const;

/**
 * Delays the end that a signal would bring until `close` has settled. If anything else listens
 * for the signal, ending is left to that, and `flush` is called instead. Returns a function that undoes this.
 */
export function beforeSignalEnds(close: () => Promise<void>, flush: () => Promise<void>): () => void {
  const listener = (signal: NodeJS.Signals): void => {
    if (process.listenerCount(signal) > 0) return void flush().catch(() => undefined);
    void close().finally(() => {
      process.kill(process.pid, signal);
      // The first process of a container ignores a signal that it does not handle.
      process.exit(128 + constants.signals[signal]);
    });
  };
  for (const signal of SIGNALS) process.prependOnceListener(signal, listener);
  return () => SIGNALS.forEach((signal) => process.off(signal, listener));
}
