// The filters in force, in words.
import { h } from "preact";
import { address, changed, parameter, tenantQuery, zone } from "./address.js";
import { getJSON, getPage, metadataText } from "./api.js";
import { isInstant } from "./dates.js";
import { fields } from "./filters.js";
import { t } from "./i18n.js";
import { useLoad } from "./load.js";
import { formatTime } from "./time.js";
import { link, own } from "./widgets.js";

const worded = [...fields, .../** @type {const} */ (["userName", "actor", "id", "has", "search", "dateFrom", "dateTo"])];

/** @param {string} name A filter, as the API names it. */
export function labelOf(name) {
  const field = name.replace(/^not\./, "");
  const known = worded.find((word) => word === field);
  return [known ? t(known) : field.replace(/^metadata\./, ""), field !== name && t("isNot")].filter(Boolean).join(" ");
}

/**
 * Returns the name of the entity with an id, unless several have that id.
 * @param {string} entityId
 * @param {string[]} entityType
 * @param {AbortSignal} signal
 */
async function entityName(entityId, entityType, signal) {
  const { items } = await getJSON("audit/facets", changed(tenantQuery(), { field: "entityId", entityId, entityType, limit: "2" }), signal);
  return items.length === 1 ? String(items[0].name) : "";
}

/**
 * Returns the name of the user or the entity that a filter has the id of, or else its value.
 * @param {string} name
 * @param {string} value
 */
function useShown(name, value) {
  const field = name.replace(/^not\./, "");
  const types = address().getAll("entityType");
  const { data } = useLoad(String(types), async (signal) => {
    if (field === "entityId") return entityName(value, types, signal);
    if (field !== "userId" && field !== "actor") return "";
    const [event] = (await getPage("audit/logs", changed(tenantQuery(), { [field]: value, limit: "1" }), signal)).items;
    return event?.userId === value ? event.userName : event && metadataText(event, "impersonatorName");
  });
  return field === "success" ? t(value === "true" ? "true" : "false") : data || value;
}

/**
 * @param {string} name
 * @param {string} value
 * @param {string} shown
 */
const chip = (name, value, shown) => link({ [name]: address().getAll(name).filter((other) => other !== value) },
  { class: "chip", title: value, "aria-label": t("remove", `${labelOf(name)} ${shown}`) }, h("span", { class: "soft" }, labelOf(name)), " ", own(shown));

/** @param {{name: string, value: string}} props */
export const Chip = ({ name, value }) => chip(name, value, useShown(name, value));

export const instantChips = () => ["dateFrom", "dateTo"].filter((name) => isInstant(parameter(name))).map((name) => chip(name, parameter(name), formatTime(parameter(name), "hour", zone())));

/** @param {{name: string, value: string}} props */
const Fixed = ({ name, value }) => h("span", { class: "badge" }, h("span", { class: "soft" }, labelOf(name)), " ", own(useShown(name, value)));

/**
 * Says whose events a filtered token shows.
 * @param {{filter: Record<string, string[]>}} props
 */
export const TokenFilter = ({ filter }) => h("p", { id: "only", class: "row" }, t("only"),
  Object.entries(filter).flatMap(([name, values]) => values.map((value) => h(Fixed, { name, value }))));
