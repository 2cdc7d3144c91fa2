export { AnnalsClient, type ClientOptions, type Counts } from "./client/client.js";
export { Loss } from "./client/loss.js";
export { natsTransport } from "./client/nats.js";
export type { Transport } from "./client/transport.js";
export { withActor } from "./context.js";
export type { Actor, AuditEvent } from "./event.js";
export { AnnalsReader, type Entry, type Facet, type Filter, type Stats } from "./reader/reader.js";
export { AnnalsError, type ServiceOptions } from "./service.js";
export { LosslessNumber } from "lossless-json";
