import { useLayoutEffect, useState } from "preact/hooks";

let running = 0;

/** @param {number} change */
function countRunning(change) {
  running += change;
  document.body.ariaBusy = String(running > 0);
}

/**
 * @template T
 * @typedef {{data: T | undefined, error: unknown, loading: boolean, retry: () => void}} Loaded
 */

/**
 * Loads one part of the page, again whenever its key changes. Meanwhile data is the last key's.
 * @template T
 * @param {string} key
 * @param {(signal: AbortSignal) => Promise<T>} load
 * @returns {Loaded<T>}
 */
export function useLoad(key, load) {
  const [tries, setTries] = useState(0);
  const [result, setResult] = useState(/** @type {{attempt: string, data?: T, error?: unknown}} */ ({ attempt: "" }));
  const attempt = `${tries} ${key}`;
  useLayoutEffect(() => {
    const stop = new AbortController();
    countRunning(1);
    void load(stop.signal).then((data) => ({ data }), (error) => ({ error })).then((outcome) => {
      if (!stop.signal.aborted) setResult({ attempt, ...outcome });
      setTimeout(countRunning, 0, -1); // once it is on the page
    });
    return () => stop.abort();
  }, [attempt]);
  const loading = result.attempt !== attempt;
  return { data: result.data, error: loading ? undefined : result.error, loading, retry: () => setTries(tries + 1) };
}

/**
 * Holds what is being typed in place of a value, until that value changes.
 * @param {string} value
 * @returns {[string, (text: string) => void]}
 */
export function useDraft(value) {
  const [draft, setDraft] = useState(value);
  useLayoutEffect(() => setDraft(value), [value]);
  return [draft, setDraft];
}
