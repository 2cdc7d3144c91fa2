// All that is on show is in the URL's query, so a view can be shared and Back works.
import { dateIn } from "./time.js";

/** The filters that are shown as chips, named as in the API. */
export const filters = /** @type {const} */ (["userId", "action", "entityType", "entityId", "ipAddress", "requestId", "userAgent", "success"]);

/** How many days each preset reaches back, beside today. */
export const ranges = /** @type {const} */ ({ today: 0, week: 6, month: 29, quarter: 89, all: null });

export const state = () => new URLSearchParams(location.search);

export const localZone = Intl.DateTimeFormat().resolvedOptions().timeZone;

export const zone = () => state().get("tz") || localZone;

/** @returns {keyof typeof ranges | "custom"} */
export function range() {
  const now = state();
  const name = now.get("range") ?? "";
  if (now.has("dateFrom") || now.has("dateTo")) return "custom";
  return Object.hasOwn(ranges, name) ? /** @type {keyof typeof ranges} */ (name) : "month";
}

/** @typedef {Record<string, string | string[] | null>} Changes */

/**
 * Returns the address of the view with some parameters replaced or, by null, removed.
 * @param {Changes} changes
 */
export function href(changes) {
  const next = state();
  next.delete("event");
  for (const [name, values] of Object.entries(changes)) {
    next.delete(name);
    for (const value of [values ?? []].flat()) if (value) next.append(name, value);
  }
  // A date means another day in another zone, so a shared link names its own.
  if (next.has("dateFrom") || next.has("dateTo")) next.set("tz", next.get("tz") || localZone);
  return next.size ? `?${next}` : location.pathname;
}

/** Changes that remove every filter, and leave the dates. @type {Changes} */
export const unfiltered = Object.fromEntries([...filters, "search", "view"].map((name) => [name, null]));

/** Changes that remove the dates. @type {Changes} */
export const allTime = { range: "all", dateFrom: null, dateTo: null };

/** @param {Changes} changes */
export function go(changes) {
  history.pushState(null, "", href(changes));
  dispatchEvent(new PopStateEvent("popstate"));
}

/** @param {() => void} changed */
export const onChange = (changed) => addEventListener("popstate", changed);

export const tenantQuery = () => new URLSearchParams({ tenantId: state().get("tenantId") ?? "" });

/** Returns the view as the API's filters. */
export function filterQuery() {
  const now = state();
  const query = tenantQuery();
  for (const name of [...filters, "search", "dateFrom", "dateTo"]) for (const value of now.getAll(name)) query.append(name, value);
  if (now.get("view") === "auth" && !query.has("action")) query.set("action", "auth");
  const preset = range();
  const days = preset === "custom" ? null : ranges[preset];
  if (days !== null) {
    query.set("dateFrom", dateIn(zone(), -days));
    query.set("dateTo", dateIn(zone(), 0));
  }
  query.set("tz", zone());
  return query;
}
