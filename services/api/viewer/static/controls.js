import { h } from "preact";
import { filters, go, parameter, unfiltered } from "./address.js";
import { Chip, instantChips, TokenFilter } from "./chips.js";
import { DatePicker, ZonePicker } from "./dates.js";
import { FilterForm } from "./filters.js";
import { t } from "./i18n.js";
import { useDraft } from "./load.js";
import { form, link, Popup, valueOf } from "./widgets.js";

const syntax = /** @type {const} */ ([
  ["invoice málaga", "helpWords"], ['"wrong password"', "helpPhrase"], ["inv*", "helpPrefix"], ["-viewed", "helpWithout"],
  ["changed:status", "helpChanged"], ["old:draft new:paid", "helpSides"],
]);

/** @param {{caller: import("./session.js").Caller}} props */
export function Controls({ caller }) {
  const chosen = filters();
  return h("div", { id: "controls" },
    caller.filter && h(TokenFilter, { filter: caller.filter }),
    h("div", { class: "row" }, h(SearchBox, null), h(DatePicker, null), h(ZonePicker, null)),
    h("div", { class: "row" }, viewTabs(),
      h(Popup, { id: "add-filter", label: `+ ${t("filter")}`, content: (close) => h(FilterForm, { close }) }),
      instantChips(), chosen.map(([name, value]) => h(Chip, { key: `${name}=${value}`, name, value })),
      chosen.length > 1 && link(unfiltered(), {}, t("clear"))));
}

function SearchBox() {
  const [words, setWords] = useDraft(parameter("search"));
  /** @param {InputEvent} event */
  function onInput(event) {
    setWords(valueOf(event));
    // An empty box must not leave a search in force.
    if (valueOf(event).trim() === "") go({ search: null });
  }
  const help = () => h("dl", null, syntax.flatMap(([example, meaning]) => [h("dt", null, h("code", null, example)), h("dd", null, t(meaning))]));
  return form({ role: "search", class: "search" }, () => go({ search: words.trim() }),
    h("input", { id: "search", type: "search", value: words, placeholder: t("searchHint"), "aria-label": t("search"), onInput }),
    h("button", { id: "run-search" }, t("search")),
    h(Popup, { id: "search-help", label: "?", name: t("help"), content: help }));
}

function viewTabs() {
  const auth = parameter("view") === "auth";
  return h("nav", { class: "tabs", "aria-label": t("views") },
    link({ view: null }, { id: "view-all", "aria-current": auth ? undefined : "page" }, t("allEvents")),
    link({ view: "auth", action: null, entityType: null, entityId: null }, { id: "view-auth", "aria-current": auth ? "page" : undefined }, t("signIns")));
}
