// What stands in for the events when there are none to show.
import { Failure } from "./api.js";
import { byId, fill, h, link } from "./dom.js";
import { t } from "./i18n.js";
import { allTime, range, state, unfiltered } from "./state.js";
import { tellParent } from "./token.js";

/**
 * @param {string} title
 * @param {string} text
 * @param {...import("./dom.js").Child} actions
 */
const show = (title, text, ...actions) => fill(byId("screen"), h("h2", {}, title), h("p", { className: "soft" }, text), h("p", { className: "row" }, ...actions));

export function showEmpty() {
  const filtered = Object.keys(unfiltered).some((name) => state().has(name));
  show(t("emptyTitle"), t("emptyText"), range() !== "all" && link(allTime, { className: "button" }, t("all")), filtered && link(unfiltered, { className: "button" }, t("clear")));
}

/**
 * @param {unknown} error
 * @param {() => void} retry
 */
export function showFailure(error, retry) {
  const { status, code, message } = error instanceof Failure ? error : new Failure(0, "", "");
  document.body.dataset.screen = status === 401 || status === 403 ? "locked" : "failed";
  if (code === "no_token") {
    show(t("noTokenTitle"), t("noTokenText"));
  } else if (status === 401) {
    show(t("expiredTitle"), t("expiredText"));
    tellParent("annals:token-expired");
  } else if (code === "feature_not_in_plan") {
    show(t("planTitle"), t("planText"));
  } else if (status === 403) {
    show(t("forbiddenTitle"), message);
  } else if (status === 400 || status === 504) {
    show(t("invalidTitle"), message, link({ ...unfiltered, ...allTime, range: null, tz: null }, { className: "button" }, t("reset")));
  } else {
    show(t("outageTitle"), t("outageText"), h("button", { className: "primary", onclick: retry }, t("retry")));
  }
}
