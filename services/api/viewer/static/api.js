// Every request of the page goes through call.
import { parse, pick } from "./json.js";
import { Failure, request } from "./request.js";
import { renew, session } from "./session.js";

/** @typedef {import("./json.js").Json} Json */

/**
 * @typedef {object} AuditEvent
 * @property {string} id
 * @property {string} tenantId
 * @property {string} action
 * @property {string} userId
 * @property {string} userName
 * @property {string} entityType
 * @property {string} entityId
 * @property {boolean} success
 * @property {string} [failureReason]
 * @property {string} createdAt
 * @property {string} receivedAt
 * @property {{ip: string, userAgent: string, requestId: string}} metadata
 * @property {Json} exact The same event, with all its metadata, and every number as it was written.
 */

/** @typedef {{items: AuditEvent[], nextCursor: string | null}} Page */
/** @typedef {{tenantId?: string, entityType?: string, key: string, name?: string, count: number}} Rank */
/** @typedef {{start: string, count: number, failed: number, by: Record<string, number>}} Bucket */
/** @typedef {{total: number, uniqueUsers: number, byAction: Rank[], byEntityType: Rank[], topUsers: Rank[], auth: {failed: number}, timeline: Bucket[]}} Stats */

const maxRenewals = 2;

/**
 * @param {string} path
 * @param {URLSearchParams} query
 * @param {Parameters<typeof request>[2]} options
 */
export async function call(path, query, options) {
  const asker = JSON.stringify(session.caller);
  for (let renewals = 0; ; renewals++) {
    const token = session.token;
    try {
      return await request(`${path}?${query}`, token, options);
    } catch (error) {
      if (!(error instanceof Failure) || error.status !== 401 || renewals === maxRenewals) throw error;
      await renew(token);
      // What one caller asked for is never done as another.
      if (JSON.stringify(session.caller) !== asker) throw error;
    }
  }
}

/**
 * @param {string} path
 * @param {URLSearchParams} query
 * @param {AbortSignal} signal
 */
export const getJSON = async (path, query, signal) => JSON.parse(await call(path, query, { signal }));

/**
 * @param {"audit/logs" | "audit/feed"} path
 * @param {URLSearchParams} query
 * @param {AbortSignal} signal
 * @returns {Promise<Page>}
 */
export async function getPage(path, query, signal) {
  const text = await call(path, query, { signal });
  const page = JSON.parse(text);
  /** @type {Json[]} */ (pick(parse(text), "items")).forEach((item, i) => (page.items[i].exact = item));
  return page;
}

/** @param {AuditEvent} event */
export const keyOf = ({ tenantId, id, createdAt }) => `${createdAt} ${tenantId} ${id}`;

/**
 * Returns a text or a number in an event's metadata, or "".
 * @param {AuditEvent} event
 * @param {...string} path
 */
export function metadataText(event, ...path) {
  const value = pick(event.exact, "metadata", ...path);
  return typeof value === "string" ? value : value && typeof value === "object" && "text" in value ? value.text : "";
}
