import { Fragment, h } from "preact";
import { useRef, useState } from "preact/hooks";
import { changed, filters, framed, parameter } from "./address.js";
import { call } from "./api.js";
import { t } from "./i18n.js";
import { failedPart } from "./problem.js";
import { Dialog, form } from "./widgets.js";

const formats = /** @type {const} */ (["csv", "json", "ndjson", "parquet", "evidence"]);

/** @param {{caller: import("./session.js").Caller, query: URLSearchParams, single: boolean}} props */
export function ExportButton({ caller, query, single }) {
  const [open, setOpen] = useState(false);
  if (!caller.scopes.includes("audit:export")) return h("span", { id: "no-export", class: "soft" }, t("noExport"));
  if (!single) return h("span", { id: "no-export", class: "soft" }, t("exportOne"));
  return h(Fragment, null,
    h("button", { id: "open-export", class: "primary", onClick: () => setOpen(true) }, t("export")),
    open && h(Dialog, { id: "export", title: t("export"), onClose: () => setOpen(false) }, h(ExportForm, { query, filtered: Boolean(caller.filter) })));
}

/** @param {{query: URLSearchParams, filtered: boolean}} props */
function ExportForm({ query, filtered }) {
  const [format, setFormat] = useState("csv");
  const [outcome, setOutcome] = useState(/** @type {{started?: boolean, error?: unknown}} */ ({}));
  /** The format that is being asked for, or was got. */
  const asked = useRef("");
  async function submit() {
    if (asked.current === format) return;
    asked.current = format;
    setOutcome({});
    await download(changed(query, { format, cover: format === "evidence" ? "days" : null })).then(() => setOutcome({ started: true }), (error) => {
      asked.current = "";
      setOutcome({ error });
    });
  }
  const partial = format === "evidence" && (filters().length > 0 || parameter("search") || parameter("view"));
  return form({}, submit,
    h("p", { class: "soft" }, t("exportAbout")),
    formats.filter((name) => name !== "evidence" || !filtered).map((name) => h("label", null,
      h("input", { type: "radio", name: "format", value: name, checked: name === format, onChange: () => (setFormat(name), setOutcome({}), (asked.current = "")) }),
      h("strong", null, name === "evidence" ? t("evidenceName") : name.toUpperCase()), h("span", { class: "soft" }, t(name)))),
    partial && h("p", { class: "notice" }, t("partialEvidence")),
    outcome.error ? failedPart(t("exportFailed"), { error: outcome.error, retry: submit }) : null,
    h("button", { id: "download", class: "primary", "aria-disabled": outcome.started }, t("download")),
    h("p", { role: "status" }, outcome.started && t(framed ? "exportAsked" : "exportStarted")));
}

/**
 * The browser follows a signed link, so the export goes straight to disk. It would
 * save a refusal just as quietly, so the link is tried first.
 * @param {URLSearchParams} query
 */
async function download(query) {
  const { url } = JSON.parse(await call("audit/export/link", query, { method: "POST" }));
  const [path, link] = url.slice(1).split("?");
  await call(path, new URLSearchParams(link), { method: "HEAD", patient: false });
  Object.assign(document.createElement("a"), { href: `.${url}`, download: "" }).click();
}
