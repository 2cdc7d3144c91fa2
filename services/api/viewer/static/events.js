import { Fragment, h } from "preact";
import { useLayoutEffect, useMemo, useRef } from "preact/hooks";
import { go, parameter, zone } from "./address.js";
import { keyOf, metadataText } from "./api.js";
import { actionLabel, actor, addressLink, entityLink, marks, place, tenantLink } from "./cells.js";
import { t } from "./i18n.js";
import { members, pick } from "./json.js";
import { failedPart } from "./problem.js";
import { formatTime } from "./time.js";
import { link } from "./widgets.js";

/** @typedef {import("./api.js").AuditEvent} AuditEvent */
/** @typedef {[heading: Parameters<typeof t>[0], cell: (event: AuditEvent) => import("./widgets.js").Children]} Column */

/** @type {Column} */
const actionColumn = ["action", (event) => [actionLabel(event), marks(event)]];

/** @type {Column[]} */
const eventColumns = [
  actionColumn, ["userId", actor], ["entityId", entityLink],
  ["changes", (event) => event.failureReason || members(pick(event.exact, "changes", "diff")).map(([path]) => path).join(", ")],
  ["ipAddress", addressLink],
];

/** @type {Column[]} */
const authColumns = [
  actionColumn, ["userId", actor], ["success", (event) => event.failureReason || t(event.success ? "true" : "false")],
  ["location", place], ["ipAddress", addressLink],
];

/**
 * @param {URLSearchParams} query
 * @param {AuditEvent | undefined} newest
 */
export function title(query, newest) {
  const [id, ...others] = query.getAll("entityId");
  if (!id || others.length) return t(parameter("view") === "auth" ? "signIns" : "events");
  const types = query.getAll("entityType");
  // With no one type, the events may be of several records.
  return t("history", [...types, (types.length === 1 && newest?.entityId === id && metadataText(newest, "entityName")) || id].join(" "));
}

/** @param {{list: ReturnType<typeof import("./list.js").useList>, single: boolean}} props */
export function EventTable({ list, single }) {
  /** @type {Column[]} */
  const columns = [...(single ? [] : [/** @type {Column} */ (["tenantId", tenantLink])]), ...(parameter("view") === "auth" ? authColumns : eventColumns)];
  const rows = useMemo(() => list.events.map((event) => row(event, columns, single)), [list.events, location.search]);
  const showWaiting = () => (list.showWaiting(), document.getElementById("events")?.scrollIntoView());
  return h(Fragment, null,
    h("div", { class: "waiting", role: "status" }, list.waiting > 0 && h("button", { id: "show-new", class: "primary", onClick: showWaiting }, t("waiting", list.waiting))),
    h("table", null,
      h("thead", null, h("tr", null, h("th", { scope: "col" }, t("time")), columns.map(([heading]) => h("th", { scope: "col", class: heading }, t(heading))))),
      h("tbody", null, rows)),
    list.pageError ? failedPart(t("moreFailed"), { error: list.pageError, retry: list.more })
      : h("p", { class: "more soft" }, list.nextCursor ? h(More, { cursor: list.first.loading ? "" : list.nextCursor, more: list.more }) : t("end")));
}

/**
 * A button that presses itself as it scrolls into view.
 * @param {{cursor: string, more: () => void}} props
 */
function More({ cursor, more }) {
  const button = useRef(/** @type {HTMLButtonElement | null} */ (null));
  useLayoutEffect(() => {
    const near = new IntersectionObserver((seen) => seen.some(({ isIntersecting }) => isIntersecting) && button.current?.click(), { rootMargin: "300px" });
    if (button.current) near.observe(button.current);
    return () => near.disconnect();
  }, [cursor]);
  return h("button", { id: "more", ref: button, onClick: more }, t("more"));
}

/**
 * @param {AuditEvent} event
 * @param {Column[]} columns
 * @param {boolean} single
 */
function row(event, columns, single) {
  const time = formatTime(event.createdAt, "second", zone());
  const opening = { event: event.id, eventAt: event.createdAt, eventTenant: single ? null : event.tenantId };
  return h("tr", { key: keyOf(event), class: event.success ? "" : "failed", onClick: () => getSelection()?.isCollapsed && go(opening) },
    h("td", null, link(opening, { class: "opener", "aria-label": t("open", time, event.action) }, h("time", { dateTime: event.createdAt }, time))),
    columns.map(([heading, cell]) => h("td", { class: heading }, cell(event) || null)));
}
