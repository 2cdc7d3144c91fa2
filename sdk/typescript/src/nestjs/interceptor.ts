import { type CallHandler, type ExecutionContext, Inject, Injectable, type NestInterceptor } from "@nestjs/common";
import { type Observable, tap } from "rxjs";
import { hasNoTenant } from "./decorators.js";
import type { HttpRequest, HttpResponse } from "./exchange.js";
import { Recorder } from "./recorder.js";

/** Notes which handler a request has reached, and what that answers. */
@Injectable()
export class AuditInterceptor implements NestInterceptor {
  constructor(@Inject(Recorder) private readonly recorder: Recorder) {}

  intercept(context: ExecutionContext, next: CallHandler): Observable<unknown> {
    if (context.getType() !== "http") return next.handle();
    const [request, response] = context.getArgs<[HttpRequest, HttpResponse]>();
    return this.recorder.enter(request, response, (exchange) => {
      exchange.handler = { controller: context.getClass(), method: context.getHandler() };
      exchange.noTenant ||= hasNoTenant(exchange.handler);
      if (exchange.method === "GET") return next.handle();
      // A sign-out takes the user off the request.
      exchange.actor();
      exchange.body.listen();
      return exchange.method === "POST" ? next.handle().pipe(tap((value) => (exchange.returned = value))) : next.handle();
    });
  }
}
