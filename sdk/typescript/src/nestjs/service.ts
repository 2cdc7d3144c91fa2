import { Inject, Injectable } from "@nestjs/common";
import { Actions } from "../client/actions.js";
import { AnnalsClient } from "../client/client.js";
import type { AuditEvent } from "../event.js";
import { Copied, snapshot } from "../json/snapshot.js";
import { Exchange } from "./exchange.js";
import { Recorder } from "./recorder.js";

/** Records by hand. Inside a request, that supplies the tenant, the user and the address. */
@Injectable()
export class AuditService extends Actions {
  constructor(
    @Inject(AnnalsClient) private readonly client: AnnalsClient,
    @Inject(Recorder) private readonly recorder: Recorder,
  ) {
    super();
  }

  /** Returns at once, and never throws. */
  log(event: AuditEvent): void {
    this.client.record(event);
  }

  /** Resolves once the events so far, and those of the requests that have ended, are delivered. */
  flush(signal?: AbortSignal): Promise<void> {
    return this.recorder.flush(signal);
  }

  protected emit(event: AuditEvent): void {
    this.log(event);
  }

  /** Gives the request's event a record's state as it is now, so the handler is free to change the record afterwards. */
  setBefore(record: unknown): void {
    this.amend({ before: new Copied(snapshot(record)) });
  }

  /** Sets fields of the request's event. Outside a request it does nothing. */
  amend(fields: Partial<AuditEvent>): void {
    Object.assign(Exchange.current()?.own ?? {}, fields);
  }
}
