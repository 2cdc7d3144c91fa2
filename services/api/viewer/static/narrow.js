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
 * @param {import("./address.js").Changes} more
 */
export function narrowing(name, value, more = {}) {
  const text = value instanceof Digits ? value.text : typeof value === "string" || typeof value === "boolean" ? String(value) : "";
  if (!text || text.length > maxValueLength) return null;
  /** @type {(filter: string, verb: "keepOnly" | "leaveOut", sign: string) => import("./widgets.js").Children} */
  const button = (filter, verb, sign) => link({ ...withFilter(filter, text), ...more }, { title: t(verb, labelOf(name)), "aria-label": t(verb, labelOf(name)) }, sign);
  return h("span", { class: "narrow" }, button(name, "keepOnly", "="), button(`not.${name}`, "leaveOut", "≠"));
}

/** Writes a key as a step of a path. @param {string} key */
export const step = (key) => key.replace(/[.\\]/g, "\\$&");
