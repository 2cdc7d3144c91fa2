import { byId, fill, form, h, link, select } from "./dom.js";
import { t } from "./i18n.js";
import { filterQuery, filters, go, localZone, range, ranges, state, unfiltered, zone } from "./state.js";
import { dateIn, formatTime } from "./time.js";

const syntax = /** @type {const} */ ([
  ["invoice málaga", "helpWords"], ['"wrong password"', "helpPhrase"], ["inv*", "helpPrefix"], ["-viewed", "helpWithout"],
  ["changed:status", "helpChanged"], ["old:draft new:paid", "helpSides"],
]);

export function showControls() {
  const focused = document.activeElement?.id;
  fill(byId("controls"),
    h("div", { className: "row" }, searchBox(), datePicker(), zonePicker()),
    h("div", { className: "row" }, viewTabs(), filterAdder(), ...chips()));
  if (focused) document.getElementById(focused)?.focus();
}

function searchBox() {
  const words = h("input", { id: "search", type: "search", value: state().get("search") ?? "", placeholder: t("searchHint"), ariaLabel: t("search") });
  const help = h("details", { className: "popup" }, h("summary", { id: "search-help", ariaLabel: t("help") }, "?"),
    h("dl", {}, ...syntax.flatMap(([example, meaning]) => [h("dt", {}, h("code", {}, example)), h("dd", {}, t(meaning))])));
  return form({ role: "search", className: "search" }, () => go({ search: words.value }), words, h("button", {}, t("search")), help);
}

/** @param {string} bound A date, or an instant from zooming. */
const isInstant = (bound) => bound.includes("T");

function datePicker() {
  const names = /** @type {(keyof typeof ranges | "custom")[]} */ ([...Object.keys(ranges), "custom"]);
  const preset = select({ id: "range", ariaLabel: t("range") }, names.map((name) => [name, t(name)]), range());
  preset.addEventListener("change", () => go(preset.value === "custom"
    ? { range: null, dateFrom: filterQuery().get("dateFrom"), dateTo: dateIn(zone(), 0) }
    : { range: preset.value, dateFrom: null, dateTo: null }));
  /** @param {"dateFrom" | "dateTo"} name */
  const day = (name) => {
    const bound = state().get(name) ?? "";
    const input = h("input", { id: name, type: "date", ariaLabel: t(name), value: isInstant(bound) ? dateIn(zone(), 0, Date.parse(bound) || 0) : bound });
    // A date that is being typed changes with each key, so it counts once it is left.
    let typing = false;
    const apply = () => input.value !== shown && go({ [name]: (shown = input.value) });
    let shown = input.value;
    input.addEventListener("keydown", ({ key }) => (typing = key !== "Enter") || apply());
    input.addEventListener("change", () => typing || apply());
    input.addEventListener("blur", () => setTimeout(apply));
    return input;
  };
  return h("div", { className: "row dates" }, preset, ...(range() === "custom" ? [day("dateFrom"), day("dateTo")] : []));
}

function zonePicker() {
  const zones = new Set([localZone, "UTC", zone(), ...Intl.supportedValuesOf("timeZone")]);
  const picker = select({ id: "zone", ariaLabel: t("zone") }, [...zones].map((name) => [name, name.replaceAll("_", " ")]), zone());
  picker.addEventListener("change", () => go({ tz: picker.value }));
  return picker;
}

function viewTabs() {
  const auth = state().get("view") === "auth";
  return h("nav", { className: "tabs", ariaLabel: t("views") },
    link({ view: null }, { id: "view-all", ariaCurrent: auth ? null : "page" }, t("allEvents")),
    link({ view: "auth", action: null, entityType: null, entityId: null }, { id: "view-auth", ariaCurrent: auth ? "page" : null }, t("signIns")));
}

function filterAdder() {
  const field = select({ id: "filter-field", ariaLabel: t("field") }, filters.map((name) => [name, t(name)]));
  const text = h("input", { id: "filter-value", ariaLabel: t("value"), placeholder: t("value") });
  const outcome = select({ ariaLabel: t("value"), hidden: true }, [["false", t("false")], ["true", t("true")]]);
  field.addEventListener("change", () => (outcome.hidden = !(text.hidden = field.value === "success")));
  const add = () => go(text.hidden ? { success: outcome.value } : { [field.value]: [...new Set([...state().getAll(field.value), text.value])] });
  return h("details", { className: "popup" }, h("summary", { id: "add-filter" }, `+ ${t("filter")}`),
    form({ className: "row" }, add, field, text, outcome, h("button", {}, t("add"))));
}

function chips() {
  const now = state();
  /**
   * @param {(typeof filters)[number] | "dateFrom" | "dateTo"} name
   * @param {string} value
   * @param {string} shown
   */
  const chip = (name, value, shown) => link({ [name]: now.getAll(name).filter((other) => other !== value) },
    { className: "chip", ariaLabel: t("remove", `${t(name)} ${shown}`) }, h("span", { className: "soft" }, t(name)), h("bdi", {}, shown), "×");
  const chosen = filters.flatMap((name) => now.getAll(name).map((value) => chip(name, value, name === "success" ? t(value === "true" ? "true" : "false") : value)));
  const instants = /** @type {const} */ (["dateFrom", "dateTo"]).flatMap((name) => now.getAll(name).filter(isInstant).map((value) => chip(name, value, formatTime(value, "hour", zone()))));
  return [...instants, ...chosen, chosen.length > 1 && link(unfiltered, {}, t("clear"))];
}
