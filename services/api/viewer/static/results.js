// The parts that show a view's events. Each loads by itself, and fails by itself.
import { Fragment, h } from "preact";
import { useState } from "preact/hooks";
import { go, parameter, range, zone } from "./address.js";
import { Detail } from "./detail.js";
import { EventTable, title } from "./events.js";
import { ExportButton } from "./export.js";
import { Empty } from "./hints.js";
import { t } from "./i18n.js";
import { pick } from "./json.js";
import { useList } from "./list.js";
import { failedPart } from "./problem.js";
import { Summary } from "./summary.js";
import { dateIn } from "./time.js";

/** @param {{caller: import("./session.js").Caller, query: URLSearchParams, single: boolean}} props */
export function Results({ caller, query, single }) {
  const canBeLive = single && (range() !== "custom" || !parameter("dateTo") || parameter("dateTo") >= dateIn(zone(), 0) && !parameter("dateTo").includes("T"));
  const live = canBeLive && parameter("live") === "true";
  const [arrivals, setArrivals] = useState(0);
  const list = useList(query, live, () => setArrivals((count) => count + 1));
  const events = list.first.data ? list.events : undefined;
  return h(Fragment, null,
    h(Summary, { query, arrivals, hidden: events?.length === 0 }),
    h("section", { id: "events", tabIndex: -1, class: list.first.loading ? "stale" : "", "aria-labelledby": "events-title" },
      h("header", { class: "row" },
        h("h2", { id: "events-title" }, title(query, events?.[0])),
        events?.some(({ exact }) => pick(exact, "metadata", "sampleData") === true) && h("span", { class: "badge warning" }, t("sample")),
        canBeLive && h("button", { id: "live", "aria-pressed": live, onClick: () => go({ live: live ? null : "true" }) }, t("live")),
        h(ExportButton, { caller, query, single })),
      list.feedError ? failedPart(t("liveFailed"), { error: list.feedError, retry: list.first.retry }) : null,
      list.first.error ? failedPart(t("eventsFailed"), list.first) : null,
      events?.length === 0 && !list.first.loading && h(Empty, { key: String(query), query }),
      events?.length ? h(EventTable, { list, single }) : null),
    parameter("event") && h(Detail, { key: location.search, listed: events ?? [] }));
}
