import { Failure, getJSON, isAbort } from "./api.js";
import { showControls } from "./controls.js";
import { showDetail } from "./detail.js";
import { byId } from "./dom.js";
import { showEvents } from "./events.js";
import { language, t } from "./i18n.js";
import { showMasthead } from "./masthead.js";
import { showFailure } from "./screens.js";
import { onChange, state, tenantQuery } from "./state.js";
import { showSummary } from "./summary.js";
import { onToken, token } from "./token.js";

let loading = new AbortController();
let shownView = "";

/** Loads what the URL asks for. Opening or closing an event leaves the rest alone. */
async function load(afresh = false) {
  const view = state();
  view.delete("event");
  if (afresh || view.toString() !== shownView) {
    shownView = view.toString();
    loading.abort();
    loading = new AbortController();
    await loadView(loading.signal);
  }
  await showDetail(loading.signal);
}

/** @param {AbortSignal} signal */
async function loadView(signal) {
  document.body.ariaBusy = "true";
  showControls();
  try {
    if (!token()) throw new Failure(401, "no_token", "");
    const [found] = await Promise.all([showEvents(signal, fail), showSummary(signal), loadMasthead(signal)]);
    document.body.dataset.screen = found ? "events" : "empty";
    if (found) byId("screen").replaceChildren();
  } catch (error) {
    if (signal.aborted) return;
    fail(error);
  }
  document.body.ariaBusy = "false";
}

/** @param {AbortSignal} signal */
async function loadMasthead(signal) {
  const tenant = await getJSON("audit/tenant", tenantQuery(), signal);
  const seal = await getJSON("audit/checkpoint", tenantQuery(), signal).catch(() => null);
  if (!signal.aborted) showMasthead(tenant, seal);
}

/** @param {unknown} error */
function fail(error) {
  if (isAbort(error)) return;
  loading.abort();
  showFailure(error, () => void load(true));
}

document.documentElement.lang = language;
document.title = t("title");
showMasthead(null, null);
onChange(() => void load());
onToken(() => void load(true));
void load(true);
