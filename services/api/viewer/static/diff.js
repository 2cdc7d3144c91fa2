import { h } from "./dom.js";
import { t } from "./i18n.js";
import { Digits, format, members, pick } from "./json.js";

/** @typedef {import("./json.js").Json} Json */
/** @typedef {[path: string, before: Json | undefined, after: Json | undefined]} Change */

/**
 * Returns an event's diff as a table. A record that was created or deleted has
 * no diff, so each of its fields is shown on the one side.
 * @param {Json} event
 */
export function changes(event) {
  const [before, after] = ["before", "after"].map((side) => pick(event, "changes", side) ?? undefined);
  /** @type {Change[]} */
  let rows = members(pick(event, "changes", "diff")).map(([path, sides]) => [path, pick(sides, "before"), sides instanceof Map ? sides.get("after") : sides]);
  if (!rows.length && (before === undefined) !== (after === undefined)) {
    const record = before ?? after;
    rows = record instanceof Map ? [...record.keys()].map((key) => [key, pick(before, key), pick(after, key)]) : [["", before, after]];
  }
  return rows.length > 0 && h("section", {}, h("h3", {}, t("changes")), h("table", { className: "diff" },
    h("thead", {}, h("tr", {}, ...[t("field"), t("before"), t("after")].map((heading) => h("th", { scope: "col" }, heading)))),
    h("tbody", {}, ...rows.map(([path, old, changed]) => h("tr", {}, h("th", { scope: "row" }, path || t("wholeValue")), side("old", old), side("new", changed))))));
}

/**
 * @param {string} className
 * @param {Json | undefined} value
 */
function side(className, value) {
  if (value === undefined) return h("td", {}, h("em", { className: "soft" }, t("absent")));
  if (value === "[REDACTED]") return h("td", { className }, h("code", { ariaHidden: "true" }, "••••••"), h("small", {}, t("masked")));
  return h("td", { className }, h("code", {}, format(value)), value !== null && h("small", {}, t(typeOf(value))));
}

/** @param {Json} value */
function typeOf(value) {
  if (value instanceof Digits) return "number";
  if (value instanceof Map) return "object";
  if (Array.isArray(value)) return "list";
  return typeof value === "string" ? "text" : "boolean";
}
