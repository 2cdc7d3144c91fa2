// The parts of an event that both the list and the detail show. A link pivots:
// it drops the other filters, and looks at one user, entity or address.
import { h, link } from "./dom.js";
import { t } from "./i18n.js";
import { allTime, unfiltered } from "./state.js";

/** @typedef {import("./api.js").AuditEvent} AuditEvent */

/**
 * @param {import("./state.js").Changes} filter
 * @param {string} text
 */
export const pivot = (filter, text) => text && link({ ...unfiltered, ...filter }, { className: "pivot" }, h("bdi", {}, text));

/** @param {AuditEvent} event */
export const userLink = ({ userId, userName }) => (userId ? pivot({ userId }, userName || userId) : userName);

/** @param {AuditEvent} event */
export const addressLink = ({ metadata }) => pivot({ ipAddress: metadata.ip }, metadata.ip);

/** @param {AuditEvent} event */
export const entityLink = ({ entityType, entityId }) => pivot({ entityType, entityId, ...(entityId && allTime) }, `${entityType} ${entityId}`.trim());

/** @param {AuditEvent} event */
export const actionLabel = ({ action, success }) =>
  h("span", { className: success ? "badge" : "badge bad" }, !success && h("span", { role: "img", ariaLabel: t("false") }, "✕ "), h("bdi", {}, action));

/** @param {AuditEvent} event */
export function place({ metadata: { location } }) {
  return typeof location === "string" ? location : [location?.city, location?.country].filter((part) => typeof part === "string").join(", ");
}
