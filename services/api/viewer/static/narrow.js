import { h } from "preact";
import { withFilter } from "./address.js";
import { labelOf } from "./chips.js";
import { t } from "./i18n.js";
import { Digits } from "./json.js";
import { link } from "./widgets.js";

/** Longer values would not fit in an address. */
const maxValueLength = 2048;

/**
 * Two small links that keep, or leave out, the events with a value.
 * @param {string} name A filter, as the API names it.
 * @param {import("./json.js").Json | undefined} value
 * @param {import("./address.js").Changes} more Goes with both links.
 * @param {import("./address.js").Changes} keeping Goes with the first.
 */
export function narrowing(name, value, more = {}, keeping = {}) {
  const text = value instanceof Digits ? value.text : typeof value === "string" || typeof value === "boolean" ? String(value) : "";
  if (!text || text.length > maxValueLength) return null;
  /** @type {(filter: string, verb: "keepOnly" | "leaveOut", sign: string) => import("./widgets.js").Children} */
  const button = (filter, verb, sign) => link({ ...withFilter(plainSigns(filter), text), ...more, ...(verb === "keepOnly" && keeping) }, { title: t(verb, labelOf(name)), "aria-label": t(verb, labelOf(name)) }, sign);
  return h("span", { class: "narrow" }, button(name, "keepOnly", "="), button(`not.${name}`, "leaveOut", "≠"));
}

/** Keeps the signs in a path's keys from reading as a comparison or an index. @param {string} filter */
const plainSigns = (filter) => filter.replace(/\\.|[<>[]|[!~^*$]$/g, (found) => (found.length > 1 ? found : `\\${found}`));

/** Writes a key as a step of a path. @param {string} key */
export const step = (key) => key.replace(/[.\\]/g, "\\$&");
