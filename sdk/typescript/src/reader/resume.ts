import { setTimeout as sleep } from "node:timers/promises";
import { AnnalsError } from "../service.js";

/** How long a download tries to go on without getting an event. */
const MAX_RESUME_MS = 120_000;
const MAX_PAUSE_MS = 5000;
const QUOTE = 0x22;
const NEWLINE = 0x0a;

/** Asks for an export again: all of it, or what follows so many events. */
export type Reopen = (skip: number | undefined) => Promise<Response>;

/** Yields the bytes of a CSV or NDJSON export, in whole records, from as many requests as it takes. */
export async function* resumed(first: Response, isCsv: boolean, reopen: Reopen, signal?: AbortSignal): AsyncGenerator<Uint8Array> {
  let records = 0;
  let brokeAt: number | undefined;
  for (let attempt = 0, pause = 0; ; attempt++) {
    try {
      const events = records - (isCsv ? 1 : 0);
      const response = attempt === 0 ? first : await reopen(events < 0 ? undefined : events);
      for await (const [bytes, count] of wholeRecords(response.body as ReadableStream<Uint8Array>, isCsv)) {
        [records, brokeAt, pause] = [records + count, undefined, 0];
        yield bytes;
      }
      return;
    } catch (error) {
      brokeAt ??= Date.now();
      const refused = error instanceof AnnalsError && error.status !== 429 && error.status < 500;
      if (refused || signal?.aborted || Date.now() - brokeAt > MAX_RESUME_MS) throw error;
      pause = Math.min(2 * pause + 100, MAX_PAUSE_MS);
      await sleep(pause, undefined, { signal });
    }
  }
}

/** A record ends at a line end that is outside any quoted cell. */
async function* wholeRecords(body: ReadableStream<Uint8Array>, isCsv: boolean): AsyncGenerator<[bytes: Uint8Array, count: number]> {
  let partial: Uint8Array[] = [];
  let quoted = false;
  for await (const chunk of body) {
    let [count, whole] = [0, 0];
    for (let i = 0; i < chunk.length; i++) {
      if (chunk[i] === QUOTE) quoted = isCsv && !quoted;
      else if (chunk[i] === NEWLINE && !quoted) [count, whole] = [count + 1, i + 1];
    }
    if (count > 0) {
      yield [Buffer.concat([...partial, chunk.subarray(0, whole)]), count];
      partial = [];
    }
    if (whole < chunk.length) partial.push(chunk.subarray(whole));
  }
  if (partial.length > 0) throw new Error("annals: the export was cut short");
}
