// The token comes in the URL's fragment, or from an allowed parent page. It never
// enters a query string, and is used only once the service has said whose it is.
import { framed, replace, unfiltered } from "./address.js";
import { Failure, request, sleep } from "./request.js";

/** @typedef {{subject: string, tenantId: string, scopes: string[], filter: Record<string, string[]> | null}} Caller */

const ancestors = (document.querySelector('meta[name="annals-ancestors"]')?.getAttribute("content") ?? "").split(" ").filter(Boolean);
/** The pauses before each time that the parent is asked for a token. */
const askingMs = [0, 1000, 2000];
const answerMs = 10_000;
/** How long the parent has for each try at the first token. */
const firstAnswerMs = [3000, 3000, 4000];

/** With neither a caller nor a failure, a token is awaited. */
export const session = {
  token: "",
  /** @type {Caller | null} */
  caller: null,
  /** @type {unknown} */
  failure: null,
};

const changes = new EventTarget();
let offered = "";
/** The tenant of the last token that was good. */
let lastTenant = "";
/** @type {Promise<void> | null} */
let renewal = null;
/** Is set once the parent has had its tries, until it gives a good token or the reader asks again. */
let gaveUp = false;

/** @param {() => void} changed */
export const onSession = (changed) => changes.addEventListener("change", changed);

/** @param {Partial<typeof session>} change */
function update(change) {
  Object.assign(session, change);
  changes.dispatchEvent(new Event("change"));
}

/**
 * Takes a token into use, if it is good.
 * @param {string} token
 */
async function offer(token) {
  offered = token;
  try {
    /** @type {Caller} */
    const caller = JSON.parse(await request("audit/token", token));
    if (offered !== token) return;
    if (lastTenant && lastTenant !== caller.tenantId) replace({ ...unfiltered(), tenantId: null });
    [lastTenant, gaveUp] = [caller.tenantId, false];
    update({ token, caller, failure: null });
  } catch (failure) {
    if (offered !== token) return;
    const refused = failure instanceof Failure && failure.status === 401;
    // A renewal has tries left, and until then the view stays.
    if (!refused || !renewal) update({ caller: null, failure });
    if (refused && !renewal && framed && !gaveUp) void renew(session.token).catch(() => {});
  } finally {
    changes.dispatchEvent(new Event("offered"));
  }
}

/** @param {"annals:ready" | "annals:token-expired"} type */
function tellParent(type) {
  const known = location.ancestorOrigins?.[0];
  for (const origin of ancestors) if (framed && (!known || origin === known)) window.parent.postMessage({ type }, origin);
}

const nextOffer = () => new Promise((resolve) => changes.addEventListener("offered", () => resolve(true), { once: true }));

/** @param {string} refused */
async function askParent(refused) {
  for (const pause of framed ? askingMs : []) {
    await sleep(pause);
    if (session.token !== refused) break;
    tellParent("annals:token-expired");
    if (!(await Promise.race([nextOffer(), sleep(answerMs)])) || session.token !== refused) break;
  }
  gaveUp = session.token === refused;
  if (gaveUp) update({ caller: null, failure: new Failure(401) });
}

/**
 * Returns once there is a newer token than one that was refused. Every request shares one renewal.
 * @param {string} refused
 */
export async function renew(refused) {
  if (session.token === refused) await (renewal ??= askParent(refused).finally(() => (renewal = null)));
  if (session.token === refused) throw new Failure(401);
}

export function retrySession() {
  gaveUp = false;
  update({ failure: null });
  void (offered ? offer(offered) : awaitFirstToken());
}

/** The parent's own fetch of a token may fail, so it is asked more than once. */
async function awaitFirstToken() {
  for (const patience of framed ? firstAnswerMs : []) {
    tellParent("annals:ready");
    await sleep(patience);
    if (offered) return;
  }
  if (!offered) update({ failure: new Failure(401, framed ? "no_answer" : "no_token") });
}

/** A frame is handed its token on each load, and must not reuse another user's. */
function tabStorage() {
  try {
    return framed ? null : sessionStorage;
  } catch {
    return null; // the token then lasts until a reload
  }
}

function takeFromFragment() {
  const given = new URLSearchParams(location.hash.slice(1)).get("token");
  if (!given) return false;
  history.replaceState(null, "", location.pathname + location.search);
  tabStorage()?.setItem("annals-token", given);
  void offer(given);
  return true;
}

export async function startSession() {
  addEventListener("hashchange", takeFromFragment);
  addEventListener("message", ({ origin, data }) => {
    if (ancestors.includes(origin) && data?.type === "annals:token" && typeof data.token === "string") void offer(data.token);
  });
  const kept = tabStorage()?.getItem("annals-token");
  if (!takeFromFragment() && kept) void offer(kept);
  await awaitFirstToken();
}
