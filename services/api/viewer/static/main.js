// All that is on the page follows from the address and the token.
import { Fragment, h, render } from "preact";
import { everyTenant, nameZone, onAddress, parameter, tenantQuery, viewQuery, zone } from "./address.js";
import { getJSON } from "./api.js";
import { applyAppearance } from "./appearance.js";
import { Controls } from "./controls.js";
import { language, t } from "./i18n.js";
import { useLoad } from "./load.js";
import { Masthead } from "./masthead.js";
import { failedScreen, kindOf, screen } from "./problem.js";
import { Results } from "./results.js";
import { onSession, retrySession, session, startSession } from "./session.js";
import { TenantPicker } from "./tenants.js";
import { isZone } from "./time.js";

/** @typedef {import("./session.js").Caller} Caller */

function Page() {
  const { caller, failure } = session;
  if (!caller) return h(Fragment, null, h(Masthead, { picker: null }), h("main", null, failure ? failedScreen({ error: failure, retry: retrySession }) : null));
  const tenantId = caller.tenantId === everyTenant ? parameter("tenantId") : caller.tenantId;
  // With another key nothing is reused, so nothing of one caller or tenant stays for the next.
  return h(Log, { key: JSON.stringify([caller, tenantId]), caller, tenantId });
}

/** @param {{caller: Caller, tenantId: string}} props */
function Log({ caller, tenantId }) {
  const single = tenantId !== "" && tenantId !== everyTenant;
  /** @type {import("./load.js").Loaded<import("./masthead.js").Tenant | undefined>} */
  const tenant = useLoad("", async (signal) => (single ? getJSON("audit/tenant", tenantQuery(), signal) : undefined));
  const platform = caller.tenantId === everyTenant;
  let instead;
  if (!tenantId) instead = screen(t("chooseTitle"), t("chooseText"));
  else if (platform && (tenant.data?.registered === false || kindOf(tenant.error) === "invalid")) instead = screen(t("unknownTitle", tenantId), t("unknownText"));
  else if (["plan", "deleted", "forbidden"].includes(kindOf(tenant.error))) instead = failedScreen(tenant);
  return h(Fragment, null,
    !instead && h("a", { class: "skip button", href: "#events", onClick: skipToEvents }, t("skip")),
    h(Masthead, { caller, tenant: instead ? undefined : tenant, picker: platform && h(TenantPicker, { tenantId }) }),
    h("main", null, instead || h(Fragment, null,
      h(Controls, { caller }),
      isZone(zone()) ? h(Results, { caller, query: viewQuery(), single }) : screen(t("invalidTitle"), t("badZone", zone())))));
}

/** @param {Event} event */
function skipToEvents(event) {
  event.preventDefault();
  document.getElementById("events")?.focus();
}

function show() {
  applyAppearance();
  render(h(Page, null), document.body);
}

document.documentElement.lang = language;
document.title = t("title");
onAddress(show);
onSession(show);
void startSession();
nameZone();
