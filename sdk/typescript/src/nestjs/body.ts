import type { ServerResponse } from "node:http";
import { parseJson } from "../json/parse.js";

const MAX_BODY_BYTES = 64 << 10;

/** Keeps a copy of a small response, as the client gets it, and so without what a serialiser has left out. */
export class BodyCopy {
  /** Called after each write. */
  onWrite: (() => void) | undefined;
  #chunks: Buffer[] | undefined;
  #bytes = 0;

  constructor(private readonly response: ServerResponse) {}

  listen(): void {
    if (this.#chunks) return;
    this.#chunks = [];
    for (const name of ["write", "end"] as const) {
      const send = this.response[name];
      this.response[name] = (...args: unknown[]) => {
        this.#keep(args[0]);
        const result = Reflect.apply(send, this.response, args);
        this.onWrite?.();
        return result;
      };
    }
  }

  #keep(chunk: unknown): void {
    if (typeof chunk !== "string" && !(chunk instanceof Uint8Array)) return;
    this.#bytes += Buffer.byteLength(chunk);
    if (this.#bytes <= MAX_BODY_BYTES) this.#chunks?.push(Buffer.from(chunk));
  }

  /** Returns nothing for a body that is large, compressed or no JSON. */
  json(contentType: string): unknown {
    if (!this.#chunks || this.#bytes > MAX_BODY_BYTES || !/^[^;]*[/+]json\b/.test(contentType)) return undefined;
    try {
      return parseJson(Buffer.concat(this.#chunks).toString());
    } catch {
      return undefined;
    }
  }
}
