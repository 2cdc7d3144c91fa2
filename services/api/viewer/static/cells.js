// The parts of an event that both the list and the detail show. A link pivots: it
// drops the other filters and the dates, and looks at one user, entity or address.
import { Fragment, h } from "preact";
import { allTime, everyTenant, parameter, unfiltered } from "./address.js";
import { metadataText } from "./api.js";
import { t } from "./i18n.js";
import { link, own } from "./widgets.js";

/** @typedef {import("./api.js").AuditEvent} AuditEvent */

/**
 * @param {import("./address.js").Changes} filter
 * @param {string} text
 */
export const pivot = (filter, text) => text && link({ ...unfiltered(), ...allTime, ...filter }, { class: "pivot" }, own(text));

/**
 * A user's or an entity's id means something else in another tenant.
 * @param {string | undefined} tenantId
 * @returns {import("./address.js").Changes}
 */
export const within = (tenantId) => (tenantId && parameter("tenantId") === everyTenant ? { tenantId } : {});

/** @param {AuditEvent} event */
export function actor(event) {
  const { userId, userName, tenantId } = event;
  const [kind, byId, byName] = ["actorType", "impersonatorId", "impersonatorName"].map((key) => metadataText(event, key));
  const shownKind = kind === "apiKey" || kind === "system" || kind === "database" ? t(kind) : kind !== "user" && kind;
  const user = pivot({ ...(userId ? { userId } : { userName }), ...within(tenantId) }, userName || userId);
  const by = byId ? pivot({ actor: byId, ...within(tenantId) }, byName || byId) : byName && own(byName);
  return (shownKind || user || by) && h(Fragment, null, shownKind && [h("span", { class: "tag" }, own(shownKind)), " "], user, by && [h("span", { class: "soft" }, t("impersonatedBy")), by]);
}

/** @param {AuditEvent} event */
export const addressLink = ({ metadata }) => pivot({ ipAddress: metadata.ip }, metadata.ip);

/** @param {AuditEvent} event */
export const tenantLink = ({ tenantId }) => link({ tenantId }, { class: "pivot" }, tenantId);

/** @param {AuditEvent} event */
export function entityLink(event) {
  const { entityType, entityId, tenantId } = event;
  return pivot({ entityType, entityId, ...(entityId && within(tenantId)) }, `${entityType} ${metadataText(event, "entityName") || entityId}`.trim());
}

/** @param {AuditEvent} event */
export const actionLabel = ({ action, success }) =>
  h("span", { class: success ? "badge" : "badge bad" }, !success && h("span", { role: "img", "aria-label": t("false") }, "✕ "), own(action));

/** Which of Annals's own marks an event has. No sender can set them. @param {AuditEvent} event */
export const marksOf = (event) => /** @type {const} */ (["origin", "erasure"]).filter((key) => metadataText(event, "annals", key));

/** @param {AuditEvent} event */
export const marks = (event) => marksOf(event).map((key) => [" ", h("span", { class: `tag ${key}`, title: t(`${key}About`) }, t(key))]);

/** @param {AuditEvent} event */
export const place = (event) => metadataText(event, "location") || ["city", "country"].map((key) => metadataText(event, "location", key)).filter(Boolean).join(", ");
