import type { Server } from "node:http";
import { Global, Inject, Module, type NestModule, type OnApplicationShutdown } from "@nestjs/common";
import { APP_INTERCEPTOR, DiscoveryModule, HttpAdapterHost } from "@nestjs/core";
import { AnnalsClient } from "../client/client.js";
import type { HttpRequest, HttpResponse } from "./exchange.js";
import { Handlers } from "./handlers.js";
import { AuditInterceptor } from "./interceptor.js";
import { AUDIT_OPTIONS, type AuditOptions, ConfigurableModuleClass } from "./options.js";
import { Recorder } from "./recorder.js";
import { AuditService } from "./service.js";
import { beforeSignalEnds } from "./signals.js";

type Middleware = (request: HttpRequest, response: HttpResponse, next: () => void) => void;

/** Records every create, update and delete of an app. Import it once, with `forRoot` or `forRootAsync`. */
@Global()
@Module({
  imports: [DiscoveryModule],
  providers: [
    { provide: AnnalsClient, inject: [AUDIT_OPTIONS], useFactory: (options: AuditOptions) => new AnnalsClient(options) },
    { provide: APP_INTERCEPTOR, useClass: AuditInterceptor },
    AuditService,
    Handlers,
    Recorder,
  ],
  exports: [AnnalsClient, AuditService],
})
export class AuditModule extends ConfigurableModuleClass implements NestModule, OnApplicationShutdown {
  readonly #stopListening = beforeSignalEnds(
    () => this.onApplicationShutdown(),
    () => this.recorder.flush(),
  );

  constructor(
    @Inject(AUDIT_OPTIONS) private readonly options: AuditOptions,
    @Inject(HttpAdapterHost) private readonly host: HttpAdapterHost,
    @Inject(Recorder) private readonly recorder: Recorder,
    @Inject(AnnalsClient) private readonly client: AnnalsClient,
  ) {
    super();
  }

  // An interceptor would not do: it never sees what a guard or other middleware refuses.
  configure(): void {
    const adapter = this.host.httpAdapter;
    (adapter.getHttpServer() as Server).prependListener("request", (request, response) => this.recorder.watch(request, response));
    const enter: Middleware = (request, response, next) => this.recorder.enter(request, response, () => next());
    // Under Fastify, middleware gets only the raw request, which has no user.
    if (adapter.getType() === "fastify") adapter.getInstance<{ addHook(name: string, hook: Middleware): void }>().addHook("onRequest", enter);
    else adapter.use(enter);
  }

  async onApplicationShutdown(): Promise<void> {
    this.#stopListening();
    this.recorder.finish();
    await this.client.close(this.options.shutdownTimeoutMs);
  }
}
