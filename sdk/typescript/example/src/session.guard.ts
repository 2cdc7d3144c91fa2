import { type CanActivate, type ExecutionContext, Injectable } from "@nestjs/common";

export interface SignedIn {
  method: string;
  headers: Record<string, string | undefined>;
  user: { id: string; tenantId: string };
}

/** A real app would take the user from its session. A guest may only read. */
@Injectable()
export class SessionGuard implements CanActivate {
  canActivate(context: ExecutionContext): boolean {
    const request = context.switchToHttp().getRequest<SignedIn>();
    request.user = { id: request.headers["x-user"] ?? "guest", tenantId: request.headers["x-tenant"] ?? "acme" };
    return request.user.id !== "guest" || request.method === "GET";
  }
}
