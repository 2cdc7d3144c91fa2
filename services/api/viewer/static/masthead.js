import { Fragment, h } from "preact";
import { tenantQuery, zone } from "./address.js";
import { getJSON } from "./api.js";
import { showsMasthead } from "./appearance.js";
import { t } from "./i18n.js";
import { useLoad } from "./load.js";
import { kindOf } from "./problem.js";
import { formatTime } from "./time.js";

/**
 * @typedef {object} Tenant
 * @property {string} id
 * @property {boolean} registered
 * @property {number} retentionDays
 * @property {boolean} legalHold
 * @property {{retentionDays: number, effectiveAt: string} | null} pending
 * @property {string} [deleteAt]
 * @property {object} [sealing] Is set while sealing has halted.
 */

/**
 * @param {object} props
 * @param {import("./session.js").Caller} [props.caller]
 * @param {import("./load.js").Loaded<Tenant | undefined>} [props.tenant]
 * @param {import("./widgets.js").Children} [props.picker] Stays where the rest is hidden.
 */
export function Masthead({ caller, tenant, picker }) {
  if (!showsMasthead()) return h("header", { id: "masthead", class: "hidden" }, h("h1", { class: "unseen" }, t("title")), picker);
  const known = tenant?.data;
  return h("header", { id: "masthead" },
    h("h1", null, h("img", { src: "viewer/icon.svg", alt: "", width: 26, height: 26 }), t("title"), !picker && caller && h("span", { class: "soft" }, caller.tenantId)),
    picker,
    h("p", { class: "facts" },
      tenant?.error ? unknown(t("termsFailed"), tenant.retry) : known && terms(known),
      known && !caller?.filter && h(Seal, { halted: Boolean(known.sealing) })));
}

/** @param {Tenant} tenant */
const terms = ({ legalHold, retentionDays, pending, deleteAt }) => h(Fragment, null,
  h("span", { class: "badge" }, legalHold ? t("held") : t("keptDays", retentionDays)),
  pending && h("span", { class: "badge warning" }, t("pending", pending.retentionDays, formatTime(pending.effectiveAt, "date", zone()))),
  deleteAt && h("span", { class: "badge bad" }, t("deleteAt", formatTime(deleteAt, "date", zone()))));

/**
 * @param {string} what
 * @param {() => void} retry
 */
const unknown = (what, retry) => h("button", { class: "badge warning retry", onClick: retry }, `${what} ${t("retry")}`);

/** @param {{halted: boolean}} props */
function Seal({ halted }) {
  /** @type {import("./load.js").Loaded<{number: number, sealedAt: string}>} */
  const { data, error, retry } = useLoad("", (signal) => getJSON("audit/checkpoint", tenantQuery(), signal));
  if (halted) return h("span", { class: "badge bad" }, t("halted"));
  if (error) return kindOf(error) === "missing" ? h("span", { class: "badge" }, t("unsealed")) : unknown(t("sealFailed"), retry);
  return data ? h("span", { class: "badge good" }, t("sealed", data.number, formatTime(data.sealedAt, "hour", zone()))) : null;
}
