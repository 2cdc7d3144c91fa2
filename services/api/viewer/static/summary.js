import { Fragment, h } from "preact";
import { useEffect, useRef, useState } from "preact/hooks";
import { changed } from "./address.js";
import { getJSON } from "./api.js";
import { within } from "./cells.js";
import { Chart, topActions } from "./chart.js";
import { formatCount, t } from "./i18n.js";
import { useLoad } from "./load.js";
import { failedPart } from "./problem.js";
import { link, own } from "./widgets.js";

/** @typedef {import("./api.js").Rank} Rank */
/** @typedef {import("./api.js").Stats} Stats */

const hour = 3600 * 1000;
const liveRefreshMs = 5000;
/** Other auth events, such as a change of password, are no attempt to sign in. */
const signInActions = ["auth.login", "auth.failed"];
const wide = matchMedia("(min-width: 721px)");

/** @param {URLSearchParams} query */
function intervalFor(query) {
  const to = query.get("dateTo") ?? "";
  const span = (Date.parse(to) + (to.includes("T") ? 0 : 24 * hour) || Date.now()) - Date.parse(query.get("dateFrom") ?? "");
  if (span <= 3 * hour) return "minute";
  return span <= 4 * 24 * hour ? "hour" : "day";
}

/**
 * Follows a count, but changes at most once in a while.
 * @param {number} count
 */
function useThrottled(count) {
  const [shown, setShown] = useState(count);
  const latest = useRef(count);
  latest.current = count;
  useEffect(() => {
    const timer = setInterval(() => setShown(latest.current), liveRefreshMs);
    return () => clearInterval(timer);
  }, []);
  return shown;
}

/**
 * On a phone it starts closed, so that the events come first.
 * @param {{query: URLSearchParams, arrivals: number, hidden: boolean}} props
 */
export function Summary({ query, arrivals, hidden }) {
  const [open, setOpen] = useState(wide.matches);
  useEffect(() => {
    const stop = new AbortController();
    wide.addEventListener("change", () => setOpen(wide.matches), { signal: stop.signal });
    return () => stop.abort();
  }, []);
  const counts = useLoad(`${useThrottled(arrivals)} ${query}`, async (signal) => {
    const interval = intervalFor(query);
    /** @type {Stats} */
    const stats = await getJSON("audit/stats", changed(query, { interval, groupBy: "action", top: String(topActions), include: "failed" }), signal);
    return { stats, interval, query };
  });
  if (hidden) return null;
  if (counts.error) return h("div", { id: "summary", class: "card" }, failedPart(t("statsFailed"), counts));
  const { data } = counts;
  return h("details", { id: "summary", open, class: String(data?.query) === String(query) ? "" : "stale", onToggle: (event) => setOpen(/** @type {HTMLDetailsElement} */ (event.currentTarget).open) },
    h("summary", { class: "card" }, t("summary"), data && h("span", { class: "soft" }, ` · ${t("eventCount", data.stats.total)}`)),
    h("div", { class: "cards" }, data && h(Fragment, null,
      h("div", { class: "totals" },
        h("p", { class: "card", id: "total" }, total(t("events"), formatCount(data.stats.total))),
        h("p", { class: "card" }, total(t("users"), formatCount(data.stats.uniqueUsers))),
        h(FailedSignIns, { query: data.query, failedAuth: data.stats.auth.failed })),
      h(Chart, data),
      ranking(t("topUsers"), "userId", data.stats.topUsers),
      ranking(t("entityTypes"), "entityType", data.stats.byEntityType))));
}

/**
 * @param {string} label
 * @param {string} count
 */
const total = (label, count) => [h("span", { class: "soft" }, label), h("strong", null, count)];

/** @param {{query: URLSearchParams, failedAuth: number}} props */
function FailedSignIns({ query, failedAuth }) {
  const { data, error, retry } = useLoad(`${failedAuth} ${query}`, async (signal) => {
    /** @type {Rank[]} */
    const failures = failedAuth ? (await getJSON("audit/stats", changed(query, { success: "false", interval: "month", top: "1" }), signal)).byAction : [];
    return failures.reduce((sum, { key, count }) => sum + (signInActions.includes(key) ? count : 0), 0);
  });
  if (error) return h("button", { id: "failed-sign-ins", class: "card retry", onClick: retry }, total(t("failedSignIns"), t("retry")));
  return link({ view: "auth", success: "false", action: signInActions }, { id: "failed-sign-ins", class: data ? "card alarm" : "card" },
    total(t("failedSignIns"), data === undefined ? "…" : formatCount(data)));
}

/**
 * @param {string} title
 * @param {string} filter
 * @param {Rank[]} ranks
 */
function ranking(title, filter, ranks) {
  const rows = ranks.map(({ tenantId, key, name, count }) => h("li", { style: { "--share": `${(100 * count) / (ranks[0]?.count ?? 1)}%` } },
    link({ [filter]: key, ...within(tenantId) }, {}, own([name || key, tenantId].filter(Boolean).join(" · ")), h("span", { class: "soft" }, formatCount(count)))));
  return h("section", { class: "card ranking" }, h("h2", null, title), rows.length ? h("ol", null, rows) : h("p", { class: "soft" }, t("none")));
}
