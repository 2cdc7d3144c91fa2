import { ConfigurableModuleBuilder } from "@nestjs/common";
import type { ClientOptions } from "../client/client.js";
import type { Actor } from "../event.js";
import type { RouteOptions } from "../http/rules.js";

// The request is Express's or Fastify's, with whatever the app's guards have put on it.
// eslint-disable-next-line @typescript-eslint/no-explicit-any
type AppRequest = any;

export interface AuditOptions extends ClientOptions {
  /** Says who is asking. It is called again until it names a user, so it may rely on a guard. */
  identify?: (request: AppRequest) => Actor | undefined;
  /** With `database`, a successful create, update or delete is an `http.request`, and the triggers say what it changed. Default: `http`. */
  changes?: "http" | "database";
  /** Also records GET requests. */
  reads?: boolean;
  /** Keeps the JSON answer of each create and update as the record's new state, with any secret in it. */
  responses?: boolean;
  /** Leaves a request unrecorded. */
  skip?: (request: AppRequest) => boolean;
  /** Says what routes such as `POST /invoices/:id/send` do. */
  routes?: Record<string, RouteOptions>;
  /** Ends each answer only once its events are delivered, for a host that freezes the process then. Default: true under a serverless adapter. */
  deliverBeforeAnswer?: boolean;
  /** How long that, or shutdown, waits for delivery. Default: 5000. */
  shutdownTimeoutMs?: number;
}

export const { ConfigurableModuleClass, MODULE_OPTIONS_TOKEN: AUDIT_OPTIONS } = new ConfigurableModuleBuilder<AuditOptions>().setClassMethodName("forRoot").build();
