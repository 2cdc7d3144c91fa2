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
  /** With `database`, successful creates, updates and deletes are left to the triggers. Default: `http`. */
  changes?: "http" | "database";
  /** Also records GET requests. */
  reads?: boolean;
  /** Leaves a request unrecorded. */
  skip?: (request: AppRequest) => boolean;
  /** Says what routes such as `POST /invoices/:id/send` do. */
  routes?: Record<string, RouteOptions>;
  /** How long shutdown waits for delivery. Default: 5000. */
  shutdownTimeoutMs?: number;
}

export const { ConfigurableModuleClass, MODULE_OPTIONS_TOKEN: AUDIT_OPTIONS } = new ConfigurableModuleBuilder<AuditOptions>().setClassMethodName("forRoot").build();
