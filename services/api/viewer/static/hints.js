// What an empty list says. For a search, it tries what the reader may have meant, and offers what works.
import { h } from "preact";
import { allTime, changed, filters, parameter, range, unfiltered } from "./address.js";
import { getJSON } from "./api.js";
import { t } from "./i18n.js";
import { useLoad } from "./load.js";
import { screen } from "./problem.js";
import { link } from "./widgets.js";

/** @typedef {[label: string, changes: import("./address.js").Changes]} Hint */

const maxAlternatives = 4;

/**
 * @param {string} search
 * @param {URLSearchParams} query
 * @param {AbortSignal} signal
 * @returns {Promise<Hint[]>}
 */
async function guesses(search, query, signal) {
  /** @type {(words: string) => Hint} */
  const searching = (words) => [t("hintSearch", words), { search: words }];
  const text = search.replace(/^"(.*)"$/, "$1");
  const alternatives = search.split(/\s+(?:OR|O|\|\|?)\s+/i);
  if (alternatives.length > 1) return alternatives.slice(0, maxAlternatives).map(searching);
  /** @type {Hint[]} */
  const hints = [[t("hintID"), { search: null, id: text, ...allTime }]];
  const [, field, value] = /^([\w.]+)\s*[:=]\s*(.+)$/.exec(search) ?? [];
  if (/^[\p{L}\d_.]+$/u.test(search)) hints.push([t("hintChanged", search), { search: `changed:${search}` }]);
  if (field && value) {
    hints.push([t("hintAfter", field, value), { search: null, [`after.${field}`]: value }], [t("hintMetadata", field, value), { search: null, [`metadata.${field}`]: value }]);
  }
  /** @type {{items: import("./api.js").Rank[]}} */
  const { items } = await getJSON("audit/facets", changed(query, { search: null, field: "userAgent", limit: "100" }), signal);
  const agents = items.map(({ key }) => key).filter((key) => key.toLowerCase().includes(text.toLowerCase())).slice(0, maxAlternatives);
  return [...hints, [t("hintAgent", text), { search: null, userAgent: agents.length ? agents : text }]];
}

/** @param {{query: URLSearchParams}} props */
export function Empty({ query }) {
  const search = parameter("search");
  const { data: hints } = useLoad("", async (signal) => {
    const found = [];
    for (const hint of search ? await guesses(search, query, signal) : []) {
      const page = await getJSON("audit/logs", changed(query, { ...hint[1], range: null, limit: "1" }), signal);
      if (page.items.length) found.push(hint);
    }
    return found;
  });
  return screen(t("emptyTitle"), t("emptyText"),
    hints?.length ? h("ul", { id: "hints" }, hints.map(([label, changes]) => h("li", null, link(changes, {}, label)))) : null,
    h("p", { class: "row" },
      range() !== "all" && link(allTime, { class: "button" }, t("all")),
      (search || parameter("view") || filters().length > 0) && link(unfiltered(), { class: "button" }, t("clear"))));
}
