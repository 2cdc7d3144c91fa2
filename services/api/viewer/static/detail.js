import { Fragment, h } from "preact";
import { changed, closeEvent, parameter, tenantQuery, zone } from "./address.js";
import { call, metadataText } from "./api.js";
import { actor, addressLink, entityLink, marksOf, pivot, place, within } from "./cells.js";
import { changes } from "./changes.js";
import { t } from "./i18n.js";
import { format, members, parse, pick } from "./json.js";
import { useLoad } from "./load.js";
import { narrowing, step } from "./narrow.js";
import { failedPart } from "./problem.js";
import { formatTime } from "./time.js";
import { Dialog, own } from "./widgets.js";

/** @typedef {import("./api.js").AuditEvent} AuditEvent */
/** @typedef {import("./widgets.js").Children} Children */
/** @typedef {[label: string, shown: Children, narrowing?: Children]} Fact */

/**
 * @param {AbortSignal} signal
 * @returns {Promise<AuditEvent>}
 */
async function fetchEvent(signal) {
  const query = changed(tenantQuery(), { createdAt: parameter("eventAt"), ...(parameter("eventTenant") && { tenantId: parameter("eventTenant") }) });
  const text = await call(`audit/logs/${encodeURIComponent(parameter("event"))}`, query, { signal });
  return { ...JSON.parse(text), exact: parse(text) };
}

/** @param {{listed: AuditEvent[]}} props */
export function Detail({ listed }) {
  const shown = listed.find(({ id, createdAt, tenantId }) => id === parameter("event") && createdAt === parameter("eventAt") && [tenantId, ""].includes(parameter("eventTenant")));
  const fetched = useLoad("", async (signal) => shown ?? fetchEvent(signal));
  const event = fetched.data ?? shown;
  return h(Dialog, { id: "detail", title: event?.action ?? t("event"), onClose: closeEvent }, event ? describe(event) : fetched.error ? failedPart(t("eventFailed"), fetched) : null);
}

/** @param {Fact[]} facts */
const factList = (facts) => h("dl", null, facts.map(([label, shown, narrow]) => (shown ? [h("dt", null, own(label)), h("dd", null, h("span", null, shown), narrow)] : null)));

/**
 * Returns a fact for each value in the metadata, with its filter.
 * @param {import("./json.js").Json} value
 * @param {string} path
 * @returns {Fact[]}
 */
function metadataFacts(value, path) {
  if (value instanceof Map && value.size) return [...value].flatMap(([key, inner]) => metadataFacts(inner, `${path}.${step(key)}`));
  const items = Array.isArray(value) && value.length && !value.some((item) => item instanceof Map || Array.isArray(item)) ? value : [value];
  return items.map((item) => [path, h("code", null, typeof item === "string" && item ? item : format(item)), narrowing(`metadata.${path}`, item)]);
}

/** @param {AuditEvent} event */
function describe(event) {
  const { ip, userAgent, requestId } = event.metadata;
  /** @type {(shown: Children, id: string | false) => Children} */
  const withID = (shown, id) => shown && [shown, id && h("span", { class: "soft" }, " ", own(id))];
  const inTenant = within(event.tenantId);
  const rest = members(pick(event.exact, "metadata")).filter(([key]) => !["ip", "userAgent", "requestId", "annals"].includes(key));
  const more = rest.flatMap(([key, value]) => metadataFacts(value, step(key))).filter(([path]) => path !== "location.country");
  return h(Fragment, null,
    marksOf(event).map((key) => h("p", { class: "notice" }, t(`${key}About`))),
    factList([
      [t("time"), formatTime(event.createdAt, "full", zone())],
      [t("tenantId"), parameter("eventTenant")],
      [t("action"), own(event.action), narrowing("action", event.action)],
      [t("success"), h("span", { class: event.success ? "" : "alarm" }, t(event.success ? "true" : "false")), narrowing("success", event.success)],
      [t("failureReason"), event.failureReason && own(event.failureReason), narrowing("failureReason", event.failureReason)],
      [t("userId"), withID(actor(event), Boolean(event.userName) && event.userId), event.userId ? narrowing("userId", event.userId, inTenant) : narrowing("userName", event.userName)],
      [t("entityType"), event.entityId && event.entityType && own(event.entityType), narrowing("entityType", event.entityType)],
      [t("entityId"), withID(entityLink(event), Boolean(metadataText(event, "entityName")) && event.entityId), event.entityId ? narrowing("entityId", event.entityId, inTenant, { entityType: event.entityType }) : narrowing("entityType", event.entityType)],
      [t("ipAddress"), addressLink(event), narrowing("ipAddress", ip)],
      [t("location"), place(event), narrowing("country", metadataText(event, "location", "country"))],
      [t("requestId"), pivot({ requestId }, requestId), narrowing("requestId", requestId)],
      [t("userAgent"), userAgent && own(userAgent), narrowing("userAgent", userAgent)],
      [t("received"), formatTime(event.receivedAt, "full", zone())],
      [t("id"), own(event.id), narrowing("id", event.id)],
    ]),
    changes(event.exact),
    more.length > 0 && h("section", { class: "metadata" }, h("h3", null, t("metadata")), factList(more)),
    h("details", null, h("summary", null, t("raw")), h("pre", null, format(event.exact))));
}
