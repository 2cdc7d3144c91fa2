import { once, setMaxListeners } from "node:events";
import { currentActor, withoutContext } from "../context.js";
import { encode } from "../encode/encode.js";
import { type SecretOptions, Secrets } from "../encode/secrets.js";
import { type AuditEvent, inherit } from "../event.js";
import { Service, type ServiceOptions } from "../service.js";
import { Actions } from "./actions.js";
import { Backlog } from "./backlog.js";
import { deliver, watchingToken } from "./deliver.js";
import { Loss } from "./loss.js";
import { Spool } from "./spool.js";
import { httpTransport, type Transport } from "./transport.js";

/** Only `url` and `token`, or a `transport`, are required. */
export interface ClientOptions extends Partial<ServiceOptions>, SecretOptions {
  /** Replaces HTTP. See `natsTransport`. */
  transport?: Transport;
  /** How long an event waits for others. Default: 200. */
  flushIntervalMs?: number;
  /** Bounds the events that wait in memory. Default: 32 MiB. */
  bufferBytes?: number;
  /** Keeps events on disk until they are delivered, so that they outlast a restart. */
  spoolDir?: string;
  /** Default: 1 GiB. */
  spoolBytes?: number;
  /** Told of events that will never be delivered and, with a `count` of 0, of a token that is refused. Default: `console.error`. */
  onError?: (loss: Loss) => void;
}

export interface Counts {
  recorded: number;
  delivered: number;
  lost: number;
}

// A batch fits in a default NATS message, with its last event.
const MAX_BATCH_BYTES = 512 << 10;
const MAX_BATCH_EVENTS = 5000;
const DEFAULT_CLOSE_MS = 5000;

/** Sends events in the background. Until they are delivered, or it is closed, it keeps the process alive. */
export class AnnalsClient extends Actions {
  readonly counts: Counts = { recorded: 0, delivered: 0, lost: 0 };
  readonly #options: ClientOptions;
  readonly #secrets: Secrets;
  readonly #transport: Transport;
  readonly #backlog: Backlog;
  readonly #stop = new AbortController();

  #batch = { lines: [] as string[], bytes: 0, overflow: 0 };
  #timer: NodeJS.Timeout | undefined;
  #closing: Promise<void> | undefined;

  /** It does not need the service to be up. */
  constructor(options: ClientOptions) {
    super();
    this.#options = options;
    this.#secrets = new Secrets(options);
    this.#transport = watchingToken(options.transport ?? httpTransport(new Service(options)), (cause) => this.#report(new Loss(0, [], cause)));
    setMaxListeners(0, this.#stop.signal);
    this.#backlog = new Backlog({
      transport: this.#transport,
      spool: options.spoolDir ? new Spool(options.spoolDir, options.spoolBytes ?? 1 << 30) : undefined,
      signal: this.#stop.signal,
      onDelivered: (count) => (this.counts.delivered += count),
      onLoss: (loss) => this.#report(loss),
    });
  }

  /** Returns at once, and never throws. It copies what it needs, so the caller may go on to change the values. */
  record(event: AuditEvent): void {
    this.counts.recorded++;
    try {
      const line = this.#encode(event);
      if (this.#closing) this.#report(new Loss(1, [line], new Error("the client is closed")));
      else this.#add(line);
    } catch (cause) {
      this.#report(new Loss(1, [], cause));
    }
  }

  protected emit(event: AuditEvent): void {
    this.record(event);
  }

  /** Resolves only once the service has fsynced the event, and tries until `signal` is aborted or else the client is closed. */
  async recordSync(event: AuditEvent, signal: AbortSignal = this.#stop.signal): Promise<void> {
    this.counts.recorded++;
    try {
      const refusals = await deliver(this.#transport, [this.#encode(event)], signal);
      if (refusals.size > 0) throw refusals.get(0);
      this.counts.delivered++;
    } catch (error) {
      this.counts.lost++;
      throw error;
    }
  }

  /** Resolves once all that was recorded before is delivered or, if the service refused it, has reached `onError`. */
  async flush(signal?: AbortSignal): Promise<void> {
    this.#endBatch();
    signal?.throwIfAborted();
    await Promise.race([this.#backlog.done, ...(signal ? [once(signal, "abort")] : [])]);
    signal?.throwIfAborted();
    this.#stop.signal.throwIfAborted();
  }

  /** Flushes for up to `timeoutMs`. What is left then stays in the spool, or with none reaches `onError`. */
  close(timeoutMs = DEFAULT_CLOSE_MS): Promise<void> {
    return (this.#closing ??= this.#drain(timeoutMs));
  }

  async #drain(timeoutMs: number): Promise<void> {
    const timer = setTimeout(() => this.#stop.abort(new Error("the client is closed")), timeoutMs);
    this.#endBatch();
    await this.#backlog.done;
    clearTimeout(timer);
    this.#stop.abort(new Error("the client is closed"));
  }

  #encode(event: AuditEvent): string {
    return encode(inherit(event, currentActor()), this.#secrets);
  }

  #add(line: string): void {
    const { bufferBytes = 32 << 20, flushIntervalMs = 200 } = this.#options;
    const batch = this.#batch;
    const [held, bytes] = [this.#backlog.memoryBytes + batch.bytes, Buffer.byteLength(line)];
    if (held > 0 && held + bytes > bufferBytes) {
      batch.overflow++;
    } else {
      batch.lines.push(line);
      batch.bytes += bytes;
    }
    if (batch.bytes >= Math.min(MAX_BATCH_BYTES, bufferBytes / 4) || batch.lines.length >= MAX_BATCH_EVENTS) this.#endBatch();
    else this.#timer ??= withoutContext(() => setTimeout(() => this.#endBatch(), flushIntervalMs));
  }

  #endBatch(): void {
    const { lines, bytes, overflow } = this.#batch;
    clearTimeout(this.#timer);
    this.#timer = undefined;
    this.#batch = { lines: [], bytes: 0, overflow: 0 };
    if (overflow > 0) this.#report(new Loss(overflow, [], new Error("the buffer is full")));
    if (lines.length > 0) this.#backlog.push(lines, bytes);
  }

  /** `onError` runs outside the caller's request, and cannot fail it. */
  #report(loss: Loss): void {
    const { onError } = this.#options;
    if (loss.count === 0 || !onError) console.error(loss.message);
    this.counts.lost += loss.count;
    void withoutContext(() => Promise.resolve(loss).then(onError).catch(console.error));
  }
}
