import { Fragment, h } from "preact";
import { useLayoutEffect, useRef, useState } from "preact/hooks";
import { go, localZone, parameter, range, ranges, spanQuery, zone } from "./address.js";
import { Combobox } from "./combobox.js";
import { t } from "./i18n.js";
import { dateIn } from "./time.js";
import { select } from "./widgets.js";

/** Browsers read 31 February as a day in March. @param {string} text */
const isDay = (text) => /^[1-9]\d{3}-/.test(text) && new Date(Date.parse(text) || 0).toISOString().slice(0, 10) === text;

/** @param {string} bound A date, or an instant from zooming. */
export const isInstant = (bound) => bound[10] === "T" && isDay(bound.slice(0, 10)) && !Number.isNaN(Date.parse(bound));

/** @param {"dateFrom" | "dateTo"} name */
function dayOf(name) {
  const bound = parameter(name);
  if (isInstant(bound)) return dateIn(zone(), 0, Date.parse(bound));
  return isDay(bound) ? bound : "";
}

export function DatePicker() {
  const names = /** @type {(keyof typeof ranges | "custom")[]} */ ([...Object.keys(ranges), "custom"]);
  /** @param {string} preset */
  const choose = (preset) => go(preset === "custom"
    ? { range: null, dateFrom: spanQuery().get("dateFrom"), dateTo: dateIn(zone(), 0) }
    : { range: preset, dateFrom: null, dateTo: null });
  return h("div", { class: "row dates" },
    select({ id: "range", "aria-label": t("range") }, names.map((name) => [name, t(name)]), range(), choose),
    range() === "custom" && h(Days, null));
}

const bounds = /** @type {const} */ (["dateFrom", "dateTo"]);

/** The two dates count together, so that a span can be moved past its own end. */
function Days() {
  const [problem, setProblem] = useState(/** @type {"badDate" | "crossedDates" | null} */ (null));
  const typing = useRef(false);
  /** @param {string} name */
  const field = (name) => /** @type {HTMLInputElement} */ (document.getElementById(name));
  // Set by hand, since a half-typed date has no value, and drawing one would clear it.
  useLayoutEffect(() => {
    for (const name of bounds) field(name).value = dayOf(name);
    setProblem(null);
  }, bounds.map(dayOf));

  function apply() {
    const [from = "", to = ""] = bounds.map((name) => field(name).value);
    if (bounds.map(field).some(({ value, validity }) => validity.badInput || (value && !isDay(value)))) return setProblem("badDate");
    if (from && to && from > to) return setProblem("crossedDates");
    setProblem(null);
    const edited = bounds.filter((name) => field(name).value !== dayOf(name));
    if (edited.length) go(Object.fromEntries(edited.map((name) => [name, field(name).value])));
  }
  // A date that is being typed changes with each key, so it counts once it is left.
  return h(Fragment, null,
    bounds.map((name) => h("input", {
      id: name, type: "date", max: "9999-12-31", "aria-label": t(name), "aria-describedby": problem ? "date-problem" : undefined,
      onKeyDown: (event) => (event.key === "Enter" ? apply() : (typing.current = true)),
      onPointerDown: () => (typing.current = false),
      onInput: () => typing.current || apply(),
      onBlur: apply,
    })),
    problem && h("span", { id: "date-problem", class: "alarm", role: "alert" }, t(problem)));
}

/** @param {string} name */
const spoken = (name) => name.replaceAll("_", " ");

/** @param {string} typed */
function zonesLike(typed) {
  const zones = [...new Set([zone(), localZone, "UTC", ...Intl.supportedValuesOf("timeZone"), "Asia/Kolkata", "Europe/Kyiv"])];
  // From the start of a word, so that "tok" is Tokyo and not Vostok.
  /** @param {string} name */
  const words = (name) => ` ${name.toLowerCase().replace(/[/_]/g, " ")}`;
  return zones.filter((name) => words(name).includes(words(typed))).map((name) => ({ value: name, label: spoken(name) }));
}

export const ZonePicker = () => h(Combobox, {
  id: "zone", label: t("zone"), text: spoken(zone()), suggest: async (typed) => zonesLike(typed),
  onChoose: (option, typed) => go({ tz: (option ?? zonesLike(typed)[0])?.value ?? zone() }),
});
