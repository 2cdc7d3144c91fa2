// The token comes in the URL's fragment, or from an allowed parent page. It
// never enters a query string, and leaves the address bar at once.

const ancestors = (document.querySelector('meta[name="annals-ancestors"]')?.getAttribute("content") ?? "").split(" ").filter(Boolean);
let current = "";

export const token = () => current;

/** @param {string | null} given */
function keep(given) {
  current = given ?? current;
  try {
    // A frame is handed its token on each load, and must not reuse another user's.
    if (given && window.parent === window) sessionStorage.setItem("annals-token", given);
    if (window.parent === window) current ||= sessionStorage.getItem("annals-token") ?? "";
  } catch {
    // Without storage the token lasts until a reload.
  }
}

function takeFromFragment() {
  const given = new URLSearchParams(location.hash.slice(1)).get("token");
  if (given) history.replaceState(null, "", location.pathname + location.search);
  keep(given);
  return Boolean(given);
}

/** @param {"annals:ready" | "annals:token-expired"} type */
export function tellParent(type) {
  const known = location.ancestorOrigins?.[0];
  if (window.parent === window) return;
  for (const origin of ancestors) if (!known || origin === known) window.parent.postMessage({ type }, origin);
}

/** @param {() => void} changed */
export function onToken(changed) {
  takeFromFragment();
  addEventListener("hashchange", () => takeFromFragment() && changed());
  addEventListener("message", ({ origin, data }) => {
    if (!ancestors.includes(origin) || data?.type !== "annals:token" || typeof data.token !== "string" || data.token === current) return;
    keep(data.token);
    changed();
  });
  tellParent("annals:ready");
}
