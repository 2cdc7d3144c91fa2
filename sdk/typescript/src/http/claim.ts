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
  /** Who was signed in, if anyone. */
  userId?: string;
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

const leadsToSignIn = ({ status, location }: Answer): boolean => status >= 300 && status < 400 && segmentsIn(location).some((segment) => SIGN_IN_PAGE.test(segment));

/** Returns why a request cannot be called a success, if there is a reason. */
export function failureOf(answer: Answer): string | undefined {
  const { status, userId } = answer;
  if (status >= 400) return `${status} ${STATUS_CODES[status] ?? ""}`.trim();
  return leadsToSignIn(answer) && !userId ? `${status} to a sign-in page` : undefined;
}

/** Returns what a request has done to which record, as far as HTTP shows it. */
export function claim(method: string, subject: Entity, answer: Answer, succeeded: boolean): [action: string, subject: Entity] {
  // A sign-out does that, but also a refusal.
  if (answer.userId && leadsToSignIn(answer)) return ["http.request", {}];
  if (subject.isOwn && !subject.tail && method !== "POST") return [ACTIONS[method] ?? "http.request", { ...subject, id: idIn(answer) ?? subject.id }];
  // As in DELETE /users/42/avatar.
  if (method === "DELETE" && subject.tail) return ["entity.updated", subject];
  if (method !== "POST") return [ACTIONS[method] ?? "http.request", subject];

  if (subject.isOwn && !subject.id) return ["entity.updated", subject];
  const id = succeeded ? createdId(answer) : undefined;
  // As in POST /search.
  if (!subject.id && !id && succeeded && !answer.saysCreated && answer.status < 300) return ["http.request", {}];
  if (!subject.id || (subject.tail && (answer.saysCreated || (id && id !== subject.id)))) return ["entity.created", { type: subject.tail ?? subject.type, id }];
  // As in POST /invoices/42/send.
  return ["entity.updated", subject];
}

function createdId(answer: Answer): string | undefined {
  const last = answer.status === 201 ? segmentsIn(answer.location).at(-1) : undefined;
  return idIn(answer) ?? (last && unescape(last));
}

interface Identified {
  id?: unknown;
  _id?: unknown;
}

/** Returns the id of the record that an answer is, or has as its data. */
function idIn({ body, returned }: Answer): string | undefined {
  const record = (body ?? returned) as (Identified & { data?: Identified }) | null | undefined;
  const id = [record?.id, record?._id, record?.data?.id, record?.data?._id].find((value) => isGiven(value) && typeof value !== "object");
  return id === undefined ? undefined : String(id);
}
