export type Id = string | number | bigint;

/** Who acts, and from where. */
export interface Actor {
  /** Can be left out with a token that is for one tenant. */
  tenantId?: Id;
  userId?: Id;
  userName?: string;
  /** Such as `user`, `apiKey` or `system`. */
  actorType?: string;
  impersonatorId?: Id;
  impersonatorName?: string;
  ip?: string;
  userAgent?: string;
  requestId?: string;
  /** Sends the events that have no `tenantId` to the tenant `annals.platform`, with a platform token. */
  noTenant?: boolean;
  /** An actor's is added to that of each event. It might hold the id of an API key. */
  metadata?: Record<string, unknown>;
}

/** Something that happened. */
export interface AuditEvent extends Actor {
  action: string;
  /** The client sets `id` and `createdAt`, unless they are given. */
  id?: string;
  createdAt?: Date | string;
  entityType?: string;
  /** An object or an array for a key of several columns. */
  entityId?: Id | object;
  /** Marks the event as failed. */
  failureReason?: string;
  before?: unknown;
  after?: unknown;
}

export const isGiven = <T>(value: T): value is NonNullable<T> => value !== undefined && value !== null && value !== "";

/** Returns `base` with the fields that `over` gives. */
export function overlay<Base extends object, Over extends object>(base: Base, over: Over | undefined): Base & Over {
  const merged = { ...base } as Record<string, unknown>;
  for (const key in over) {
    const value = over[key as keyof Over];
    if (isGiven(value)) merged[key] = value;
  }
  return merged as Base & Over;
}

/** Fills in what `own` lacks from the actor around it, but never with what describes another user. */
export function inherit<Own extends Actor>(own: Own, around: Actor): Own {
  if (isGiven(own.userId) && isGiven(around.userId) && String(own.userId) !== String(around.userId)) {
    const { tenantId, noTenant, ip, userAgent, requestId } = around;
    return overlay({ tenantId, noTenant, ip, userAgent, requestId }, own);
  }
  const merged = overlay(around, own);
  return around.metadata && own.metadata ? { ...merged, metadata: { ...around.metadata, ...own.metadata } } : merged;
}
