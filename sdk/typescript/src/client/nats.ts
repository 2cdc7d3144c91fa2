import { parseJson } from "../json/parse.js";
import type { Refusals, Transport } from "./transport.js";

const TENANT_ID = /^[A-Za-z0-9][A-Za-z0-9_.:@-]{0,63}$/;

/** The part of `@nats-io/jetstream`'s client that is used. */
interface JetStream {
  publish(subject: string, payload: string): Promise<unknown>;
}

/**
 * Sends straight to NATS, one message for each tenant. What Annals cannot store shows up among
 * its rejected events. `defaultTenant` is for events that name none.
 */
export function natsTransport(jetStream: JetStream, defaultTenant = ""): Transport {
  return async (lines) => {
    const refusals: Refusals = new Map();
    const messages = new Map<string, string>();
    lines.forEach((line, index) => {
      const { tenantId, noTenant } = parseJson(line) as { tenantId?: unknown; noTenant?: boolean };
      const tenant = String(tenantId ?? (defaultTenant || (noTenant ? "annals.platform" : "")));
      if (TENANT_ID.test(tenant)) messages.set(tenant, `${messages.get(tenant) ?? ""}${line}\n`);
      else refusals.set(index, new Error("over NATS an event needs a valid tenantId"));
    });
    for (const [tenant, message] of messages) await jetStream.publish(`audit.events.${tenant.replaceAll(".", "%2E")}`, message);
    return refusals;
  };
}
