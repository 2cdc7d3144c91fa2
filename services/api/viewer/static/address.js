// The address holds the whole view, so it can be shared, and Back works.
import { dateIn } from "./time.js";

/** How many days each preset reaches back, beside today. */
export const ranges = /** @type {const} */ ({ today: 0, week: 6, month: 29, quarter: 89, all: null });

export const everyTenant = "*";

export const framed = window.parent !== window;

export const localZone = Intl.DateTimeFormat().resolvedOptions().timeZone;

const filterName = /^(not\.)?(userId|userName|actor|action|entityType|entityId|ipAddress|country|success|failureReason|requestId|userAgent|id|has|(metadata|before|after)\..+)$/s;
const openEventNames = ["event", "eventAt", "eventTenant"];

export const address = () => new URLSearchParams(location.search);

/** @param {string} name */
export const parameter = (name) => address().get(name) ?? "";

export const zone = () => parameter("tz") || localZone;

/** The filters that are shown as chips, named as in the API. */
export const filters = () => [...address()].filter(([name, value]) => value && filterName.test(name));

/** @returns {keyof typeof ranges | "custom"} */
export function range() {
  const name = parameter("range");
  if (parameter("dateFrom") || parameter("dateTo")) return "custom";
  return Object.hasOwn(ranges, name) ? /** @type {keyof typeof ranges} */ (name) : "month";
}

/** Parameters to replace or, by null, to remove. @typedef {Record<string, string | string[] | null>} Changes */

/** @type {Changes} */
export const allTime = { range: "all", dateFrom: null, dateTo: null };

/** Removes every filter, and leaves the dates. @returns {Changes} */
export const unfiltered = () => Object.fromEntries([...filters().map(([name]) => name), "search", "view"].map((name) => [name, null]));

/**
 * @param {string} name
 * @param {string[]} values
 * @returns {Changes}
 */
export const withFilter = (name, ...values) => ({ [name]: [...new Set([...address().getAll(name), ...values])] });

/**
 * Returns the address of another view, with no event open unless the changes open one.
 * @param {Changes} changes
 */
export function href(changes) {
  const next = address();
  for (const name of openEventNames) next.delete(name);
  for (const [name, values] of Object.entries(changes)) {
    next.delete(name);
    for (const value of [values ?? []].flat()) if (value) next.append(name, value);
  }
  // A day starts at another time in another zone, so an address names its own.
  next.set("tz", next.get("tz") || localZone);
  next.sort();
  return `?${next}`;
}

const announce = () => dispatchEvent(new PopStateEvent("popstate"));

/** @param {() => void} changed */
export const onAddress = (changed) => addEventListener("popstate", changed);

/**
 * Returns where the reader was on leaving this view, if they have come back to it.
 * @returns {{rows: number, top: number} | undefined} top is how far the list began above the window.
 */
export const leftPlace = () => history.state?.place;

export const listTop = () => document.getElementById("events")?.getBoundingClientRect().top ?? 0;

/** Is called once the view's rows are drawn. */
export function returnToPlace() {
  const place = leftPlace();
  if (!place) return;
  if (place.top < 0) scrollBy(0, listTop() - place.top);
  history.replaceState({ ...history.state, place: undefined }, "");
}

/** @param {Changes} changes */
export function go(changes) {
  const next = href(changes);
  if (next === href({}) && !parameter("event")) return;
  if (!("event" in changes)) history.replaceState({ ...history.state, place: { rows: document.querySelectorAll("#events tbody tr").length, top: listTop() } }, "");
  history.pushState({ opened: "event" in changes }, "", next);
  if (!("event" in changes)) scrollTo(0, 0);
  announce();
}

/**
 * Is go, for a view that Back should not return to.
 * @param {Changes} changes
 */
export function replace(changes) {
  history.replaceState(null, "", href(changes));
  announce();
}

// A frame shares its history with its host, so a step back there could be the host's.
export const closeEvent = () => (history.state?.opened && !framed ? history.back() : replace({}));

export const nameZone = () => replace(Object.fromEntries(openEventNames.map((name) => [name, parameter(name)])));

export const tenantQuery = () => new URLSearchParams({ tenantId: parameter("tenantId") });

/** Returns the view's tenant and dates, as the API's filters. */
export function spanQuery() {
  const query = tenantQuery();
  const preset = range();
  const days = preset === "custom" ? null : ranges[preset];
  query.set("dateFrom", days === null ? parameter("dateFrom") : dateIn(zone(), -days));
  query.set("dateTo", days === null ? parameter("dateTo") : dateIn(zone(), 0));
  query.set("tz", zone());
  return query;
}

/** Returns the whole view, as the API's filters. */
export function viewQuery() {
  const query = new URLSearchParams([...spanQuery(), ...filters(), ...address().getAll("search").map((words) => ["search", words])]);
  if (parameter("view") === "auth" && !query.has("action")) query.set("action", "auth");
  return query;
}

/**
 * Returns a copy of a query with some changes.
 * @param {URLSearchParams} query
 * @param {Changes} changes
 */
export function changed(query, changes) {
  const kept = [...query].filter(([name]) => !Object.hasOwn(changes, name));
  return new URLSearchParams([...kept, ...Object.entries(changes).flatMap(([name, values]) => [values ?? []].flat().map((value) => [name, value]))]);
}
