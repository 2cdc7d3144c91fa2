import { createHash } from "node:crypto";
import { type Json, text, write } from "../json/snapshot.js";

/** The size up to which a member is always kept. */
export const MIN_CUT_BYTES = 256;

type Side = Json | undefined;

const fits = (side: Side, room: number): boolean => side === undefined || Buffer.byteLength(write(side)) <= room;
const membersOf = (side: Side): Map<string, Json> => new Map(side instanceof Map ? side : []);

/**
 * Replaces the large members of two sides that are over `room`, or else all of a side. Both are
 * cut alike, and a note holds a hash, so the diff still shows what changed.
 */
export function cut(before: Side, after: Side, room: number): [Side, Side] {
  if (fits(before, room) && fits(after, room)) return [before, after];
  if (room <= MIN_CUT_BYTES) return [fit(before, before, room), fit(after, after, room)];
  const [old, changed] = [membersOf(before), membersOf(after)];
  const share = Math.max(Math.floor(room / Math.max(old.size, changed.size, 1)), MIN_CUT_BYTES);
  for (const key of new Set([...old.keys(), ...changed.keys()])) {
    const [was, is] = cut(old.get(key), changed.get(key), share);
    if (was !== undefined) old.set(key, was);
    if (is !== undefined) changed.set(key, is);
  }
  return [fit(before, before instanceof Map ? old : before, room), fit(after, after instanceof Map ? changed : after, room)];
}

/** Returns the smaller form of a side, or a note if that is over `room`. */
function fit(side: Side, smaller: Side, room: number): Side {
  if (side === undefined || fits(smaller, room)) return smaller;
  const whole = write(side);
  return text(`[TRUNCATED: ${Buffer.byteLength(whole)} bytes, SHA-256 ${createHash("sha256").update(whole).digest("hex").slice(0, 16)}]`);
}
