import { STATUS_CODES } from "node:http";
import { isGiven } from "../event.js";
import { type Entity, split, unescape } from "./route.js";

export interface Answer {
  status: number;
  /** Whether the app chose to say 201, which NestJS says of every POST. */
  saysCreated: boolean;
  location?: string;
  /** The body, if it is small JSON. */
  body?: unknown;
  /** What the handler returned, which tells a new record's id even if the body is large. */
  returned?: unknown;
}

export const ACTIONS: Partial<Record<string, string>> = {
  POST: "entity.created",
  PUT: "entity.updated",
  PATCH: "entity.updated",
  DELETE: "entity.deleted",
  GET: "entity.viewed",
};

const SIGN_IN_PAGE = /^((log|sign)[-_]?(in|on)|sso|auth|authorize)(\.\w+)?$/i;

const segmentsIn = (location = ""): string[] => split(location.replace(/^(\w+:)?\/\/[^/]*|[?#].*/g, ""));

/** Returns why a request cannot be called a success, if there is a reason. */
export function failureOf({ status, location }: Answer): string | undefined {
  if (status >= 400) return `${status} ${STATUS_CODES[status] ?? ""}`.trim();
  if (status >= 300 && segmentsIn(location).some((segment) => SIGN_IN_PAGE.test(segment))) return `${status} to a sign-in page`;
  return undefined;
}

/** Returns what a request has done to which record, as far as HTTP shows it. */
export function claim(method: string, subject: Entity, answer: Answer, succeeded: boolean): [action: string, subject: Entity] {
  // As in DELETE /users/42/avatar.
  if (method === "DELETE" && subject.tail) return ["entity.updated", subject];
  if (method !== "POST") return [ACTIONS[method] ?? "http.request", subject];

  const id = succeeded ? createdId(answer) : undefined;
  // As in POST /search.
  if (!subject.id && !id && succeeded && !answer.saysCreated && answer.status < 300) return ["http.request", {}];
  if (!subject.id || (subject.tail && (answer.saysCreated || (id && id !== subject.id)))) return ["entity.created", { type: subject.tail ?? subject.type, id }];
  // As in POST /invoices/42/send.
  return ["entity.updated", subject];
}

function createdId({ body, returned, status, location }: Answer): string | undefined {
  const record = (body ?? returned) as { id?: unknown; data?: { id?: unknown } } | null | undefined;
  const id = [record?.id, record?.data?.id].find((value) => isGiven(value) && typeof value !== "object");
  if (id !== undefined) return String(id);
  const last = status === 201 ? segmentsIn(location).at(-1) : undefined;
  return last && unescape(last);
}
