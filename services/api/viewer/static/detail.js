import { getEvent, isAbort } from "./api.js";
import { addressLink, entityLink, pivot, place, userLink } from "./cells.js";
import { changes } from "./diff.js";
import { byId, fill, h } from "./dom.js";
import { t } from "./i18n.js";
import { format, members, pick } from "./json.js";
import { allTime, go, state, tenantQuery, zone } from "./state.js";
import { formatTime } from "./time.js";

/** @typedef {import("./api.js").AuditEvent} AuditEvent */

const dialog = /** @type {HTMLDialogElement} */ (byId("detail"));
dialog.addEventListener("close", () => !dialog.open && state().has("event") && go({}));
dialog.addEventListener("click", ({ target }) => target === dialog && dialog.close());

/** @type {AuditEvent | undefined} */
let clicked;

/**
 * Spares the detail a request, and tells apart events that share an id.
 * @param {AuditEvent} event
 */
export const remember = (event) => void (clicked = event);

/** @param {AbortSignal} signal */
export async function showDetail(signal) {
  const id = state().get("event");
  if (!id || signal.aborted) return dialog.close();
  try {
    const event = clicked?.id === id ? clicked : await getEvent(id, tenantQuery(), signal);
    show(event.action, ...describe(event));
  } catch (error) {
    if (!isAbort(error)) show(t("invalidTitle"), h("p", {}, error instanceof Error ? error.message : ""));
  }
}

/**
 * @param {string} title
 * @param {...import("./dom.js").Child} content
 */
function show(title, ...content) {
  fill(dialog, h("div", {}, h("header", {}, h("h2", { id: "detail-title", tabIndex: -1, autofocus: true }, title), h("button", { onclick: () => dialog.close() }, t("close"))), ...content));
  if (!dialog.open) dialog.showModal();
}

/** @param {AuditEvent} event */
function describe(event) {
  const { userAgent, requestId } = event.metadata;
  const outcome = [t(event.success ? "true" : "false"), event.failureReason].filter(Boolean).join(": ");
  /** @type {[string, import("./dom.js").Child][]} */
  const facts = [
    [t("time"), formatTime(event.createdAt, "full", zone())],
    [t("success"), h("span", { className: event.success ? "" : "alarm" }, outcome)],
    [t("userId"), event.userName && event.userId ? h("span", {}, userLink(event), h("span", { className: "soft" }, ` ${event.userId}`)) : userLink(event)],
    [t("entityId"), event.entityId ? h("span", {}, entityLink(event), h("span", { className: "soft" }, ` · ${t("seeHistory")}`)) : entityLink(event)],
    [t("ipAddress"), addressLink(event)], [t("location"), place(event)],
    [t("requestId"), pivot({ requestId, ...allTime }, requestId)], [t("userAgent"), pivot({ userAgent }, userAgent)],
    [t("received"), formatTime(event.receivedAt, "full", zone())], [t("id"), event.id],
  ];
  const rest = new Map(members(pick(event.exact, "metadata")).filter(([key]) => !["ip", "userAgent", "requestId", "location"].includes(key)));
  return [
    h("dl", {}, ...facts.flatMap(([name, value]) => (value ? [h("dt", {}, name), h("dd", {}, value)] : []))),
    changes(event.exact),
    rest.size > 0 && h("section", {}, h("h3", {}, t("metadata")), h("pre", {}, format(rest))),
    h("details", {}, h("summary", {}, t("raw")), h("pre", {}, format(event.exact))),
  ];
}
