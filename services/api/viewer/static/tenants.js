import { h } from "preact";
import { changed, everyTenant, go, spanQuery, unfiltered } from "./address.js";
import { getJSON } from "./api.js";
import { Combobox } from "./combobox.js";
import { formatCount, t } from "./i18n.js";

/**
 * Suggests the tenants that have events in the view's dates. Any other can be typed.
 * @param {string} prefix
 * @param {AbortSignal} signal
 */
async function suggest(prefix, signal) {
  const all = { value: everyTenant, label: t("allTenants") };
  /** @type {{items: import("./api.js").Rank[]}} */
  const { items } = await getJSON("audit/facets", changed(spanQuery(), { tenantId: everyTenant, field: "tenantId", prefix, limit: "20" }), signal).catch(() => ({ items: [] }));
  const tenants = items.map(({ key, count }) => ({ value: key, label: key, note: formatCount(count) }));
  return prefix ? [...tenants, all] : [all, ...tenants];
}

/** @param {{tenantId: string}} props */
export const TenantPicker = ({ tenantId }) => h(Combobox, {
  id: "tenant", label: t("tenantId"), text: tenantId === everyTenant ? t("allTenants") : tenantId, suggest,
  onChoose: (option, typed) => (option || typed) && go({ ...unfiltered(), tenantId: option?.value ?? typed }),
});
