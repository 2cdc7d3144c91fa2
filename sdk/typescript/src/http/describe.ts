import { REDACTED, type Secrets } from "../encode/secrets.js";
import { type AuditEvent, overlay } from "../event.js";
import { Copied, type Json, mapTexts, snapshot } from "../json/snapshot.js";
import { type Answer, claim, failureOf } from "./claim.js";
import { entityOf, type Segment, segmentsOf, unescape } from "./route.js";
import type { Rule } from "./rules.js";

export interface Asked {
  method: string;
  /** Still percent-encoded, and without its query. */
  path: string;
  route?: string;
  rule?: Rule;
  /** Whether every answer is kept as the record's new state. */
  responses?: boolean;
  /** What the handler has set, which wins. */
  own: Partial<AuditEvent>;
}

// A shorter secret would turn up inside other text by chance.
const MIN_DISTINCT_LENGTH = 8;

/** Returns a request's event, or nothing if its client will make it again elsewhere. */
export function describeRequest({ method, path, route, rule, responses, own }: Asked, answer: Answer, secrets: Secrets): AuditEvent | undefined {
  if (answer.status === 307 || answer.status === 308) return undefined;
  const segments = segmentsOf(route ?? rule?.route, path);
  const failureReason = own.failureReason ?? failureOf(answer);
  const [action, subject] = claim(method, entityOf(segments, answer.userId), answer, !failureReason);
  const named = rule?.idParameter ? segmentsOf(rule.route, path).find(({ parameter }) => parameter === rule.idParameter) : undefined;
  const answersWithRecord = !failureReason && method !== "DELETE" && (action === "entity.created" || action === "entity.updated");
  const kept = (rule?.response ?? responses) ? answer.body : method === "POST" ? undefined : sameMembers(own.before, answer.body);
  const event = overlay(
    {
      action: rule?.action ?? action,
      entityType: rule?.entityType ?? subject.type,
      entityId: named ? unescape(named.escaped) : subject.id,
      failureReason,
      after: answersWithRecord ? kept : undefined,
    },
    own,
  ) as AuditEvent;

  const hidden = segments.filter(({ parameter }) => parameter !== undefined && secrets.has(parameter));
  const shown = hidden.length === 0 ? path : segments.map((segment) => `/${hidden.includes(segment) ? REDACTED : segment.escaped}`).join("");
  event.metadata = { method, path: shown, status: answer.status, ...own.metadata };
  return hidden.length === 0 ? event : masked(event, hidden);
}

/** Keeps of an answer only the members that the record had before. Any other may be a new secret. */
function sameMembers(before: unknown, body: unknown): Copied | undefined {
  const pick = (had: Json | undefined, has: Json): Json =>
    had instanceof Map && has instanceof Map ? new Map([...has].filter(([key]) => had.has(key)).map(([key, value]) => [key, pick(had.get(key), value)])) : has;
  const had = snapshot(before);
  const picked = had instanceof Map ? pick(had, snapshot(body) ?? "null") : undefined;
  return picked instanceof Map && picked.size > 0 ? new Copied(picked) : undefined;
}

/** Masks the values of a route's secret parameters, wherever an event has them. */
function masked(event: AuditEvent, hidden: Segment[]): AuditEvent {
  const values = hidden.flatMap(({ escaped }) => [escaped, unescape(escaped)]);
  const mask = (text: string): string => values.reduce((rest, secret) => (rest === secret || secret.length >= MIN_DISTINCT_LENGTH ? rest.replaceAll(secret, REDACTED) : rest), text);
  const within = (value: unknown): unknown => {
    const json = snapshot(value);
    return json && new Copied(mapTexts(json, mask));
  };
  const fields = (["entityType", "entityId", "failureReason", "before", "after", "metadata"] as const).map((name) => [name, within(event[name])]);
  return { ...event, ...Object.fromEntries(fields) };
}
