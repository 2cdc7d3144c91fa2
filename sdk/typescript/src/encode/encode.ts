import { randomUUID } from "node:crypto";
import { type AuditEvent, overlay } from "../event.js";
import { type Json, mapTexts, snapshot, write } from "../json/snapshot.js";
import { cut, MIN_CUT_BYTES } from "./cut.js";
import type { Secrets } from "./secrets.js";

/** The service's limit for one event. */
const MAX_EVENT_BYTES = 256 << 10;
const MAX_CUT_TEXT_LENGTH = 2048;

/** Returns an event's line: with its id and time, masked, and within the size limit. */
export function encode(event: AuditEvent, secrets: Secrets): string {
  const { before, after, ...rest } = overlay({ id: randomUUID(), createdAt: new Date() }, event);
  const [fields, old, changed] = [snapshot(rest) as Map<string, Json>, snapshot(before), snapshot(after)];
  secrets.mask(changed, old);
  secrets.mask(old);
  for (const field of fields.values()) secrets.mask(field);

  let line = lineOf(fields, old, changed);
  for (let room = MAX_EVENT_BYTES / 2; Buffer.byteLength(line) > MAX_EVENT_BYTES && room >= MIN_CUT_BYTES; room /= 4) {
    const smaller = new Map(Array.from(fields, ([key, field]) => [key, cutField(field, room)]));
    // Annals keeps this in metadata.
    line = lineOf(smaller.set("truncated", "true"), ...cut(old, changed, room));
  }
  return line;
}

function cutField(field: Json, room: number): Json {
  return typeof field === "string" ? mapTexts(field, (text) => text.slice(0, MAX_CUT_TEXT_LENGTH)) : (cut(field, undefined, room)[0] ?? field);
}

function lineOf(fields: Map<string, Json>, before: Json | undefined, after: Json | undefined): string {
  const side = (name: string, value: Json | undefined): string => (value === undefined ? "" : `,"${name}":${write(value)}`);
  return `${write(fields).slice(0, -1)}${side("before", before)}${side("after", after)}}`;
}
