import { h } from "preact";
import { useRef } from "preact/hooks";
import { go, localZone, parameter, range, ranges, spanQuery, zone } from "./address.js";
import { Combobox } from "./combobox.js";
import { t } from "./i18n.js";
import { useDraft } from "./load.js";
import { dateIn } from "./time.js";
import { select, valueOf } from "./widgets.js";

/** @param {string} bound A date, or an instant from zooming. */
export const isInstant = (bound) => bound.includes("T");

/** @param {"dateFrom" | "dateTo"} name */
const dayOf = (name) => (isInstant(parameter(name)) ? dateIn(zone(), 0, Date.parse(parameter(name)) || 0) : parameter(name));

export function DatePicker() {
  const names = /** @type {(keyof typeof ranges | "custom")[]} */ ([...Object.keys(ranges), "custom"]);
  /** @param {string} preset */
  const choose = (preset) => go(preset === "custom"
    ? { range: null, dateFrom: spanQuery().get("dateFrom"), dateTo: dateIn(zone(), 0) }
    : { range: preset, dateFrom: null, dateTo: null });
  return h("div", { class: "row dates" },
    select({ id: "range", "aria-label": t("range") }, names.map((name) => [name, t(name)]), range(), choose),
    range() === "custom" && [h(Day, { name: "dateFrom" }), h(Day, { name: "dateTo" })]);
}

/** @param {{name: "dateFrom" | "dateTo"}} props */
function Day({ name }) {
  const [draft, setDraft] = useDraft(dayOf(name));
  const typing = useRef(false);
  /** @param {string} day */
  function apply(day) {
    if (day === dayOf(name)) return;
    const other = name === "dateFrom" ? "dateTo" : "dateFrom";
    const crossed = day && dayOf(other) && (name === "dateFrom" ? day > dayOf(other) : day < dayOf(other));
    go(crossed ? { dateFrom: day, dateTo: day } : { [name]: day });
  }
  // A date that is being typed changes with each key, so it counts once it is left.
  return h("input", {
    id: name, type: "date", value: draft, max: "9999-12-31", "aria-label": t(name),
    onKeyDown: (event) => (event.key === "Enter" ? apply(valueOf(event)) : (typing.current = true)),
    onPointerDown: () => (typing.current = false),
    onInput: (event) => (setDraft(valueOf(event)), typing.current || apply(valueOf(event))),
    onBlur: (event) => apply(valueOf(event)),
  });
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
