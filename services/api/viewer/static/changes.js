// An event's changes, field by field.
import { h } from "preact";
import { t } from "./i18n.js";
import { Digits, format, members, pick } from "./json.js";
import { markedLines, markedText } from "./marks.js";
import { narrowing, step } from "./narrow.js";
import { own } from "./widgets.js";

/** @typedef {import("./json.js").Json} Json */
/** @typedef {[before: Json | undefined, after: Json | undefined]} Sides */

/** What senders call the two sides in a diff of their own. */
const sideNames = [["before", "after"], ["old", "new"], ["from", "to"], ["oldValue", "newValue"], ["old_value", "new_value"], ["previous", "current"]];
/** Up to this length, two texts are compared by eye. */
const shortText = 24;

/**
 * @param {Json} entry
 * @returns {Sides}
 */
function sidesOf(entry) {
  if (Array.isArray(entry) && entry.length === 2) return [entry[0], entry[1]];
  const [before, after] = sideNames.find((names) => names.some((name) => pick(entry, name) !== undefined)) ?? [];
  return before && after ? [pick(entry, before), pick(entry, after)] : [undefined, entry];
}

/**
 * A record that was created or deleted has no diff, so each of its fields is shown on the one side.
 * @param {Json} event
 */
export function changes(event) {
  const [before, after] = ["before", "after"].map((side) => pick(event, "changes", side) ?? undefined);
  /** @type {[path: string, sides: Sides][]} */
  let rows = members(pick(event, "changes", "diff")).map(([path, entry]) => [path, sidesOf(entry)]);
  if (!rows.length && (before === undefined) !== (after === undefined)) {
    const record = before ?? after;
    rows = record instanceof Map ? [...record.keys()].map((key) => [step(key), [pick(before, key), pick(after, key)]]) : [["", [before, after]]];
  }
  /** @type {(path: string, sides: Sides) => import("./widgets.js").Children} */
  const cells = (path, [old, now]) => {
    const marked = markedChange(old, now);
    // A filter looks in before and after, and not in a sender's own diff.
    return marked ? h("td", { colSpan: 2 }, marked) : [side("old", old, before && path && `before.${path}`), side("new", now, after && path && `after.${path}`)];
  };
  return rows.length > 0 && h("section", null, h("h3", null, t("changes")), h("table", { class: "diff" },
    h("thead", null, h("tr", null, [t("field"), t("before"), t("after")].map((heading) => h("th", { scope: "col" }, heading)))),
    h("tbody", null, rows.map(([path, sides]) => h("tr", null, h("th", { scope: "row" }, own(path || t("wholeValue"))), cells(path, sides))))));
}

/**
 * Returns two values as one with the differences marked, where they are too large to compare side by side.
 * @param {Json | undefined} old
 * @param {Json | undefined} now
 */
function markedChange(old, now) {
  if (typeof old === "string" && typeof now === "string") return old !== now && Math.min(old.length, now.length) > shortText && markedText(old, now);
  const alike = (Array.isArray(old) && Array.isArray(now)) || (old instanceof Map && now instanceof Map);
  return alike && format(old) !== format(now) && markedLines(format(old), format(now));
}

/**
 * @param {string} name
 * @param {Json | undefined} value
 * @param {Json | undefined} filter
 */
function side(name, value, filter) {
  if (value === undefined) return h("td", null, h("em", { class: "soft" }, t("absent")));
  if (value === "[REDACTED]") return h("td", { class: name }, h("code", { "aria-hidden": true }, "••••••"), h("small", null, t("masked")));
  return h("td", { class: name }, h("code", null, typeof value === "string" ? `"${value}"` : format(value)),
    value !== null && h("small", null, t(typeOf(value)), typeof filter === "string" && filter && narrowing(filter, value)));
}

/** @param {Json} value */
function typeOf(value) {
  if (value instanceof Digits) return "number";
  if (value instanceof Map) return "object";
  if (Array.isArray(value)) return "list";
  return typeof value === "string" ? "text" : "boolean";
}
