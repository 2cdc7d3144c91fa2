// The form that adds a filter. It takes a value as the page shows it, such as a user's name.
import { h } from "preact";
import { useState } from "preact/hooks";
import { changed, go, spanQuery, withFilter } from "./address.js";
import { getJSON } from "./api.js";
import { Combobox } from "./combobox.js";
import { formatCount, t } from "./i18n.js";
import { form, select, valueOf } from "./widgets.js";

/** @typedef {import("./api.js").Rank} Rank */

export const fields = /** @type {const} */ (["userId", "action", "entityType", "entityId", "ipAddress", "country", "success", "failureReason", "requestId", "userAgent"]);

/**
 * Returns the values of a field that start with a text, or whose name does.
 * @param {string} field
 * @param {string} prefix
 * @param {AbortSignal} signal
 * @returns {Promise<{ranks: Rank[], matched: string}>} matched is the part of the text that they start with.
 */
async function facets(field, prefix, signal, more = {}) {
  const { items } = await getJSON("audit/facets", changed(spanQuery(), { field, prefix, limit: "20", ...more }), signal);
  // The list shows an entity after its type.
  const [, entityType, rest] = /^(\S+)\s+(.+)$/.exec(prefix) ?? [];
  if (!items.length && field === "entityId" && rest && !("entityType" in more)) return facets(field, rest, signal, { entityType });
  return { ranks: items, matched: prefix };
}

/**
 * Returns the type that some entities share, without which their ids could be another type's too.
 * @param {Rank[]} ranks
 */
const sharedType = (ranks) => (ranks.every(({ entityType }) => entityType === ranks[0]?.entityType) ? ranks[0]?.entityType : undefined);

/** @typedef {{name: string, values: string[], entityType?: string | undefined}} Choice */

/**
 * Returns the filter that a typed text stands for.
 * @param {string} field
 * @param {string} text
 * @returns {Promise<Choice>}
 */
async function resolve(field, text) {
  if (field !== "userId" && field !== "entityId") return { name: field, values: [text] };
  const signal = new AbortController().signal;
  /** @param {string} of */
  const named = async (of) => {
    const { ranks, matched } = await facets(of, text, signal).catch(() => ({ ranks: [], matched: text }));
    return ranks.filter(({ key, name }) => [key, name].some((shown) => shown?.toLowerCase() === matched.toLowerCase()));
  };
  const found = await named(field);
  const meant = found.some(({ key }) => key === text) ? found.filter(({ key }) => key === text) : found;
  if (meant.length) return { name: field, values: meant.map(({ key }) => key), entityType: sharedType(meant) };
  // A user may have a name and no id.
  const names = field === "userId" ? await named("userName") : [];
  return names.length ? { name: "userName", values: names.map(({ key }) => key) } : { name: field, values: [text] };
}

/** @param {{close: () => void}} props */
export function FilterForm({ close }) {
  const [kind, setKind] = useState("userId");
  const [path, setPath] = useState("");
  const [not, setNot] = useState("");
  const [text, setText] = useState("");
  const [outcome, setOutcome] = useState("false");
  const field = kind === "metadata" ? `metadata.${path.trim().replace(/^metadata\./, "")}` : kind;

  /** @param {Choice} choice */
  function add({ name, values, entityType }) {
    if (field === "metadata." || !values[0]) return;
    go(name === "success" ? { success: outcome, "not.success": null } : { ...withFilter(not + name, ...values), ...(!not && entityType && withFilter("entityType", entityType)) });
    close();
  }
  const addTyped = async () => add(kind === "success" ? { name: kind, values: [outcome] } : await resolve(field, text.trim()));
  /** @type {(typed: string, signal: AbortSignal) => Promise<import("./combobox.js").Option[]>} */
  const suggest = async (typed, signal) => (field === "metadata." ? [] : (await facets(field, typed, signal)).ranks)
    .map(({ entityType, key, name, count }) => ({ value: key, entityType, label: [entityType, name || key].filter(Boolean).join(" "), note: [name && key, formatCount(count)].filter(Boolean).join(" · ") }));

  return form({ class: "row" }, addTyped,
    select({ id: "filter-field", "aria-label": t("field") }, [...fields, /** @type {const} */ ("metadata")].map((name) => [name, t(name)]), kind, setKind),
    kind === "metadata" && h("input", { id: "filter-path", value: path, placeholder: "projectId", "aria-label": t("path"), onInput: (event) => setPath(valueOf(event)) }),
    kind === "success"
      ? select({ id: "filter-outcome", "aria-label": t("value") }, [["false", t("false")], ["true", t("true")]], outcome, setOutcome)
      : [
        select({ id: "filter-not", "aria-label": t("comparison") }, [["", t("is")], ["not.", t("isNot")]], not, setNot),
        h(Combobox, { id: "filter-value", label: t("value"), text, suggest, onType: setText, onChoose: (option) => (option ? add({ name: field, values: [option.value], entityType: option.entityType }) : void addTyped()) }),
      ],
    h("button", null, t("add")));
}
