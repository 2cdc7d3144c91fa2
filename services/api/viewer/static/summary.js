import { getJSON } from "./api.js";
import { chart, topActions } from "./chart.js";
import { byId, fill, h, link } from "./dom.js";
import { formatCount, t } from "./i18n.js";
import { filterQuery } from "./state.js";

/** @typedef {import("./api.js").Rank} Rank */

const hourlyUpTo = 4 * 24 * 3600 * 1000;

/** @param {AbortSignal} signal */
export async function showSummary(signal) {
  const query = filterQuery();
  const span = (Date.parse(query.get("dateTo") ?? "") || Date.now()) - Date.parse(query.get("dateFrom") ?? "");
  const interval = span < hourlyUpTo ? "hour" : "day";
  query.set("interval", interval);
  query.set("groupBy", "action");
  query.set("top", String(topActions));
  /** @type {import("./api.js").Stats} */
  const stats = await getJSON("audit/stats", query, signal);
  fill(byId("summary"),
    h("div", { className: "totals" },
      h("p", { className: "card", id: "total" }, ...total(t("events"), stats.total)),
      h("p", { className: "card" }, ...total(t("users"), stats.uniqueUsers)),
      link({ view: "auth", success: "false", action: null }, { className: stats.auth.failed ? "card alarm" : "card" }, ...total(t("failedSignIns"), stats.auth.failed))),
    chart(stats, interval),
    ranking(t("topUsers"), "userId", stats.topUsers),
    ranking(t("entityTypes"), "entityType", stats.byEntityType));
}

/**
 * @param {string} label
 * @param {number} count
 */
const total = (label, count) => [h("span", { className: "soft" }, label), h("strong", {}, formatCount(count))];

/**
 * @param {string} title
 * @param {string} filter
 * @param {Rank[]} ranks
 */
function ranking(title, filter, ranks) {
  const rows = ranks.map(({ key, name, count }) => {
    const row = h("li", {}, link({ [filter]: key }, {}, h("bdi", {}, name || key), h("span", { className: "soft" }, formatCount(count))));
    row.style.setProperty("--share", `${(100 * count) / (ranks[0]?.count ?? 1)}%`);
    return row;
  });
  return h("section", { className: "card ranking" }, h("h2", {}, title), rows.length ? h("ol", {}, ...rows) : h("p", { className: "soft" }, t("none")));
}
