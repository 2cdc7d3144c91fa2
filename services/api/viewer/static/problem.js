// Turns a failure into a sentence in the page's language, with a next step.
import { h } from "preact";
import { allTime, unfiltered } from "./address.js";
import { t } from "./i18n.js";
import { Failure } from "./request.js";
import { link } from "./widgets.js";

/** @typedef {"noToken" | "noAnswer" | "expired" | "plan" | "deleted" | "forbidden" | "invalid" | "missing" | "busy" | "slow" | "outage"} Kind */

/** @type {Record<string, Kind>} */
const kinds = {
  no_token: "noToken", no_answer: "noAnswer", feature_not_in_plan: "plan", 400: "invalid", 401: "expired", 403: "forbidden", 404: "missing", 410: "deleted", 413: "invalid", 429: "busy", 504: "slow",
};

/** @param {unknown} error */
export const kindOf = (error) => (error instanceof Failure && (kinds[error.code] ?? kinds[error.status])) || "outage";

/**
 * @param {unknown} error
 * @param {() => void} retry
 */
function nextStep(error, retry) {
  const kind = kindOf(error);
  if (kind === "invalid") return link({ ...unfiltered(), ...allTime, range: null, tz: null }, { class: "button" }, t("reset"));
  return ["noAnswer", "expired", "busy", "slow", "outage"].includes(kind) && h("button", { type: "button", class: "retry", onClick: retry }, t("retry"));
}

/**
 * What stands in for the whole log.
 * @param {string} title
 * @param {string} text
 * @param {...import("./widgets.js").Children} more
 */
export const screen = (title, text, ...more) => h("section", { id: "screen", role: "status" }, h("h2", null, title), h("p", { class: "soft" }, text), ...more);

/** @param {{error: unknown, retry: () => void}} failed */
export const failedScreen = ({ error, retry }) => screen(t(`${kindOf(error)}Title`), t(`${kindOf(error)}Text`), nextStep(error, retry));

/**
 * What stands in for one part.
 * @param {string} part Says which.
 * @param {{error: unknown, retry: () => void}} failed
 */
export const failedPart = (part, { error, retry }) =>
  h("div", { class: "problem", role: "alert" }, h("p", null, h("strong", null, part), " ", t(`${kindOf(error)}Text`)), nextStep(error, retry));
