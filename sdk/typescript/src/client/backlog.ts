import { withoutContext } from "../context.js";
import { deliver } from "./deliver.js";
import { Loss } from "./loss.js";
import type { Spool, SpoolFile } from "./spool.js";
import type { Transport } from "./transport.js";

export interface BacklogOptions {
  transport: Transport;
  spool: Spool | undefined;
  signal: AbortSignal;
  onDelivered(count: number): void;
  onLoss(loss: Loss): void;
}

/** Delivers batches in order. They wait in the spool while that has room and works, and otherwise in memory. */
export class Backlog {
  memoryBytes = 0;
  /** Settles once every batch so far is delivered, is reported as lost, or was left in the spool. */
  done: Promise<void> = Promise.resolve();

  constructor(private readonly options: BacklogOptions) {
    const { spool } = options;
    spool?.found.splice(0).forEach((file) => this.#enqueue(() => this.#sendFile(spool, file)));
  }

  push(lines: string[], bytes: number): void {
    const { spool } = this.options;
    this.memoryBytes += bytes;
    // Once a batch is on disk, nothing may refer to its lines.
    let held: string[] = lines;
    const written = spool?.write(lines).then(
      (file) => {
        held = [];
        this.memoryBytes -= bytes;
        return file;
      },
      () => undefined,
    );
    this.#enqueue(async () => {
      const file = await written;
      if (spool && file) return this.#sendFile(spool, file);
      await this.#send(held).catch((cause: unknown) => this.options.onLoss(new Loss(held.length, held, cause)));
      this.memoryBytes -= bytes;
    });
  }

  #enqueue(step: () => Promise<void>): void {
    this.done = withoutContext(() => this.done.then(step));
  }

  async #sendFile(spool: Spool, file: SpoolFile): Promise<void> {
    const { signal, onLoss } = this.options;
    try {
      signal.throwIfAborted();
      await this.#send(await spool.read(file));
      await spool.remove(file);
    } catch (cause) {
      // Either way the file stays, for a later start.
      if (!signal.aborted) onLoss(new Loss(0, [], cause));
    }
  }

  async #send(lines: string[]): Promise<void> {
    if (lines.length === 0) return;
    const { transport, signal, onDelivered, onLoss } = this.options;
    const refusals = await deliver(transport, lines, signal);
    onDelivered(lines.length - refusals.size);
    for (const [index, cause] of refusals) onLoss(new Loss(1, lines.slice(index, index + 1), cause));
  }
}
