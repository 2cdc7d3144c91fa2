import { getPage } from "./api.js";
import { actionLabel, addressLink, entityLink, place, userLink } from "./cells.js";
import { remember } from "./detail.js";
import { byId, fill, h, link } from "./dom.js";
import { t } from "./i18n.js";
import { members, pick } from "./json.js";
import { showEmpty } from "./screens.js";
import { filterQuery, state, zone } from "./state.js";
import { formatTime } from "./time.js";

/** @typedef {import("./api.js").AuditEvent} AuditEvent */
/** @typedef {[heading: Parameters<typeof t>[0], cell: (event: AuditEvent) => import("./dom.js").Child]} Column */

/** @type {Column[]} */
const eventColumns = [
  ["action", actionLabel], ["userId", userLink], ["entityId", entityLink],
  ["changes", (event) => event.failureReason || members(pick(event.exact, "changes", "diff")).map(([path]) => path).join(", ")],
  ["ipAddress", addressLink],
];

/** @type {Column[]} */
const authColumns = [
  ["action", actionLabel], ["userId", userLink], ["success", (event) => event.failureReason || t(event.success ? "true" : "false")],
  ["location", place], ["ipAddress", addressLink],
];

/**
 * Shows the first page, and more as the end scrolls into view.
 * @param {AbortSignal} signal
 * @param {(error: unknown) => void} fail
 * @returns {Promise<boolean>} Whether any event matches.
 */
export async function showEvents(signal, fail) {
  const query = filterQuery();
  const columns = state().get("view") === "auth" ? authColumns : eventColumns;
  const rows = h("tbody");
  const more = h("button", { id: "more" }, t("more"));
  const nearEnd = new IntersectionObserver((seen) => seen.some(({ isIntersecting }) => isIntersecting) && more.click(), { rootMargin: "300px" });
  const footer = h("p", { className: "more soft" }, more);
  let fetching = false;

  async function addPage() {
    fetching = true;
    nearEnd.unobserve(more);
    const { items, nextCursor } = await getPage(query, signal);
    rows.append(...items.map((event) => row(event, columns)));
    if (items.some(({ metadata }) => metadata.sampleData === true)) document.body.classList.add("has-sample");
    query.set("cursor", nextCursor ?? "");
    fetching = false;
    if (nextCursor) nearEnd.observe(more);
    else fill(footer, t("end"));
  }

  more.addEventListener("click", () => fetching || addPage().catch(fail));
  signal.addEventListener("abort", () => nearEnd.disconnect());
  await addPage();
  const entity = query.has("entityId") && [...query.getAll("entityType"), ...query.getAll("entityId")].join(" ");
  const headings = [t("time"), ...columns.map(([heading]) => t(heading))].map((heading) => h("th", { scope: "col" }, heading));
  fill(byId("events"), h("h2", {}, entity ? t("history", entity) : t(columns === authColumns ? "signIns" : "events")),
    h("table", {}, h("thead", {}, h("tr", {}, ...headings)), rows), footer);
  if (!rows.rows.length) showEmpty();
  return rows.rows.length > 0;
}

/**
 * @param {AuditEvent} event
 * @param {Column[]} columns
 */
function row(event, columns) {
  const time = formatTime(event.createdAt, "second", zone());
  const opener = link({ event: event.id }, { className: "opener", ariaLabel: t("open", event.action, time) }, h("time", { dateTime: event.createdAt }, time));
  opener.addEventListener("click", () => remember(event), { capture: true });
  const cells = columns.map(([heading, cell]) => h("td", { className: heading }, cell(event)));
  return h("tr", { className: event.success ? "" : "failed", onclick: () => getSelection()?.isCollapsed && opener.click() }, h("td", {}, opener), ...cells);
}
