import { call } from "./api.js";
import { byId, fill, form, h } from "./dom.js";
import { t } from "./i18n.js";
import { filterQuery } from "./state.js";

const dialog = /** @type {HTMLDialogElement} */ (byId("export"));
const formats = /** @type {const} */ (["csv", "json", "ndjson", "parquet", "evidence"]);

export function showExport() {
  const choices = formats.map((value) => h("input", { type: "radio", name: "format", value, checked: value === "csv" }));
  const problem = h("p", { className: "alarm", role: "alert" });
  const submit = () => download(choices.find(({ checked }) => checked)?.value ?? "csv").then(() => dialog.close(), (error) => fill(problem, error.message));
  fill(dialog, form({}, submit,
    h("header", {}, h("h2", { id: "export-title" }, t("export")), h("button", { type: "button", onclick: () => dialog.close() }, t("close"))),
    h("p", { className: "soft" }, t("exportAbout")),
    ...formats.map((name, i) => h("label", {}, choices[i], h("strong", {}, name === "evidence" ? t("evidenceName") : name.toUpperCase()), h("span", { className: "soft" }, t(name)))),
    problem, h("button", { id: "download", className: "primary" }, t("download"))));
  dialog.showModal();
}

/**
 * The browser follows a signed link, so the export goes straight to disk.
 * @param {string} format
 */
async function download(format) {
  const query = filterQuery();
  query.set("format", format);
  const { url } = JSON.parse(await call("audit/export/link", query, { method: "POST" }));
  h("a", { href: `.${url}`, download: "" }).click();
}
