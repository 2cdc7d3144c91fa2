import { parse } from "./json.js";
import { token } from "./token.js";

/** @typedef {import("./json.js").Json} Json */

/**
 * @typedef {object} AuditEvent
 * @property {string} id
 * @property {string} action
 * @property {string} userId
 * @property {string} userName
 * @property {string} entityType
 * @property {string} entityId
 * @property {boolean} success
 * @property {string} [failureReason]
 * @property {string} createdAt
 * @property {string} receivedAt
 * @property {{ip: string, userAgent: string, requestId: string, location?: {city?: unknown, country?: unknown} | string, sampleData?: unknown}} metadata
 * @property {Json} exact The same event, with every number as it was written.
 */

/** @typedef {{key: string, name?: string, count: number}} Rank */
/** @typedef {{start: string, count: number, by: Record<string, number>}} Bucket */
/** @typedef {{total: number, uniqueUsers: number, byAction: Rank[], byEntityType: Rank[], topUsers: Rank[], auth: {failed: number}, timeline: Bucket[]}} Stats */

export class Failure extends Error {
  /**
   * @param {number} status
   * @param {string} code
   * @param {string} message
   */
  constructor(status, code, message) {
    super(message);
    this.status = status;
    this.code = code;
  }
}

/** @param {unknown} error */
export const isAbort = (error) => error instanceof DOMException && error.name === "AbortError";

/**
 * @param {string} path
 * @param {URLSearchParams} query
 * @param {RequestInit} options
 */
export async function call(path, query, options) {
  const response = await fetch(`${path}?${query}`, { ...options, headers: { Authorization: `Bearer ${token()}` } });
  if (response.ok) return response.text();
  const { error } = await response.json().catch(() => ({}));
  throw new Failure(response.status, error?.code ?? "", error?.message ?? response.statusText);
}

/**
 * @param {string} path
 * @param {URLSearchParams} query
 * @param {AbortSignal} signal
 */
export const getJSON = async (path, query, signal) => JSON.parse(await call(path, query, { signal }));

/**
 * @param {URLSearchParams} query
 * @param {AbortSignal} signal
 * @returns {Promise<{items: AuditEvent[], nextCursor: string | null}>}
 */
export async function getPage(query, signal) {
  const text = await call("audit/logs", query, { signal });
  const page = JSON.parse(text);
  const exact = /** @type {Map<string, Json[]>} */ (parse(text)).get("items") ?? [];
  exact.forEach((item, i) => (page.items[i].exact = item));
  return page;
}

/**
 * @param {string} id
 * @param {URLSearchParams} query
 * @param {AbortSignal} signal
 * @returns {Promise<AuditEvent>}
 */
export async function getEvent(id, query, signal) {
  const text = await call(`audit/logs/${encodeURIComponent(id)}`, query, { signal });
  return { ...JSON.parse(text), exact: parse(text) };
}
