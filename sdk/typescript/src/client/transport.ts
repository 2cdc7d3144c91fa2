import { promisify } from "node:util";
import { constants, gzip } from "node:zlib";
import { AnnalsError, type Rejection, type Service } from "../service.js";

/** The events that will never be taken, by their index. */
export type Refusals = Map<number, unknown>;

/** Carries events, each a line of JSON, to Annals. After it throws, it is called again with the same ones. */
export type Transport = (lines: string[], signal: AbortSignal) => Promise<Refusals>;

export function httpTransport(service: Service): Transport {
  return async (lines, signal) => {
    const body = await promisify(gzip)(lines.join("\n"), { level: constants.Z_BEST_SPEED });
    const response = await service.open("/audit/events?partial=true", { method: "POST", headers: { "content-encoding": "gzip" }, body, signal });
    const { accepted = 0, rejected = [] } = (await response.json()) as { accepted?: number; rejected?: Rejection[] };
    if (accepted + rejected.length !== lines.length) throw new Error(`${response.url} did not answer as Annals does`);
    return new Map(rejected.map(({ index, code, message }) => [index, new AnnalsError(422, code, message)]));
  };
}
