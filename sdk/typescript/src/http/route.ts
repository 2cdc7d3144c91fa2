/** The record that a path is about. */
export interface Entity {
  type?: string;
  id?: string;
  /** A word after the id: a collection below the record, or a verb. */
  tail?: string;
  /** Whether the path has a word such as `me` in place of the id. */
  isOwn?: boolean;
}

/** A segment of a path, still percent-encoded. */
export interface Segment {
  escaped: string;
  isId: boolean;
  /** The name of the route's parameter that it fills. */
  parameter?: string;
}

export const split = (path: string): string[] => path.split("/").filter(Boolean);
export const isParameter = (segment: string): boolean => /^[:{*]/.test(segment);

export function unescape(segment: string): string {
  try {
    return decodeURIComponent(segment);
  } catch {
    return segment;
  }
}

/** Reports whether a path, or its end, fits the segments of a route. */
export function endsWith(path: string[], route: string[]): boolean {
  const start = path.length - route.length;
  return start >= 0 && route.every((wanted, i) => isParameter(wanted) || wanted.toLowerCase() === path[start + i]?.toLowerCase());
}

/** Lays a route over its path. Where the route says nothing, a segment with a digit is taken for an id. */
export function segmentsOf(route: string | undefined, path: string): Segment[] {
  const [given, pattern] = [split(path), split((route ?? "").replaceAll("{/", "/{"))];
  // A route may lack the app's prefix, and a wildcard or an optional parameter may end it.
  const start = /[*?{]/.test(pattern.at(-1) ?? "") ? 0 : given.length - pattern.length;
  return given.map((escaped, i) => {
    const wanted = pattern[i - start];
    if (wanted === undefined) return { escaped, isId: /\d/.test(escaped) && !/^v\d+$/.test(escaped) };
    return isParameter(wanted) ? { escaped, isId: true, parameter: /\w+/.exec(wanted)?.[0] } : { escaped, isId: false };
  });
}

const isPrefix = (word = ""): boolean => /^(?:|api|v\d+)$/.test(word);

/** Reads /invoices/42 as invoices and 42, and /users/me as the user's own id. */
export function entityOf(segments: Segment[], userId: string | undefined): Entity {
  let entity: Entity = {};
  for (const { escaped, isId } of segments) {
    const type = entity.tail ?? entity.type;
    if (escaped === "me" || escaped === "self") entity = { type: isPrefix(type) ? "users" : type, id: userId, isOwn: true };
    else if (escaped === "current" && !isPrefix(type)) entity = { type, isOwn: true };
    else if (isId) entity = { type, id: unescape(escaped) };
    else if (entity.id === undefined && !entity.isOwn) entity.type = unescape(escaped);
    else entity.tail = unescape(escaped);
  }
  return entity;
}
