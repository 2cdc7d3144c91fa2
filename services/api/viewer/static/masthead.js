import { byId, fill, h } from "./dom.js";
import { showExport } from "./export.js";
import { t } from "./i18n.js";
import { zone } from "./state.js";
import { formatTime } from "./time.js";

/**
 * @param {{id: string, retentionDays: number, legalHold: boolean, pending: {retentionDays: number, effectiveAt: string} | null} | null} tenant
 * @param {{number: number, sealedAt: string} | null} seal
 */
export function showMasthead(tenant, seal) {
  const pending = tenant?.pending;
  fill(byId("masthead"),
    h("h1", {}, h("img", { src: "viewer/icon.svg", alt: "", width: 26, height: 26 }), t("title"), tenant && h("span", { className: "soft" }, tenant.id)),
    tenant && h("p", { className: "facts" },
      h("span", { className: "badge sample" }, t("sample")),
      h("span", { className: "badge" }, tenant.legalHold ? t("held") : t("keptDays", tenant.retentionDays)),
      pending && h("span", { className: "badge warning" }, t("pending", pending.retentionDays, formatTime(pending.effectiveAt, "date", zone()))),
      h("span", { className: seal ? "badge good" : "badge" }, seal ? t("sealed", seal.number, formatTime(seal.sealedAt, "hour", zone())) : t("unsealed"))),
    tenant && h("button", { id: "open-export", className: "primary", onclick: showExport }, t("export")));
}
