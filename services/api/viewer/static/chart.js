import { h, link } from "./dom.js";
import { formatCount, t } from "./i18n.js";
import { go, zone } from "./state.js";
import { formatTime } from "./time.js";

/** @typedef {import("./api.js").Bucket} Bucket */

export const topActions = 7;
const mostBars = 100;
const hour = 3600 * 1000;

/** The standard actions keep their colour from view to view. Red is for failures alone. */
const standard = ["entity.viewed", "entity.updated", "entity.created", "entity.deleted", "auth.login", "auth.logout", "auth.failed"];

/** @param {string[]} actions */
function colours(actions) {
  const free = [7, 0, 1, 2, 3, 4, 5].filter((i) => !actions.includes(standard[i] ?? ""));
  return actions.map((action) => `series-${standard.includes(action) ? standard.indexOf(action) : free.shift()}`);
}

/**
 * @param {import("./api.js").Stats} stats
 * @param {"hour" | "day"} interval
 */
export function chart({ timeline, byAction }, interval) {
  const actions = byAction.slice(0, topActions).map(({ key }) => key);
  const series = colours(actions);
  const width = Math.max(Math.ceil(timeline.length / mostBars), 1);
  const groups = Array.from({ length: Math.ceil(timeline.length / width) }, (_, i) => timeline.slice(i * width, (i + 1) * width));
  /** @type {(group: Bucket[], count: (bucket: Bucket) => number) => number} */
  const sum = (group, count) => group.reduce((all, bucket) => all + count(bucket), 0);
  const highest = Math.max(1, ...groups.map((group) => sum(group, ({ count }) => count)));
  const style = interval === "hour" ? "hour" : timeline.length > 300 ? "date" : "day";
  /** @param {Bucket[] | undefined} group */
  const label = (group) => (group?.[0] ? formatTime(group[0].start, style, zone()) : "");

  const bars = groups.map((group, i) => {
    const total = sum(group, ({ count }) => count);
    const counts = actions.map((action) => sum(group, ({ by }) => (Object.hasOwn(by, action) ? (by[action] ?? 0) : 0)));
    const segments = [...counts, counts.reduce((rest, count) => rest - count, total)].map((count, n) => {
      const segment = h("span", { className: series[n] ?? "series-other" });
      segment.style.height = `${(100 * count) / highest}%`;
      return segment;
    });
    const said = t("bar", label(group), total);
    const title = [said, ...actions.flatMap((action, n) => (counts[n] ? `${action}: ${formatCount(counts[n])}` : []))].join("\n");
    return h("button", { className: "bar", ariaLabel: said, title, tabIndex: i === groups.length - 1 ? 0 : -1 }, ...segments);
  });

  /** @type {(first: number, last: number) => void} */
  const zoom = (first, last) => {
    const [from, to] = [groups[first]?.[0]?.start, groups[last]?.at(-1)?.start];
    if (!from || !to) return;
    const end = new Date(Date.parse(to) + hour - 1).toISOString().replace("Z", "999Z");
    go(interval === "day" ? { range: null, dateFrom: from.slice(0, 10), dateTo: to.slice(0, 10) } : { range: null, dateFrom: from, dateTo: end });
  };
  const ticks = [0, 0.25, 0.5, 0.75, 1].map((share) => h("span", {}, label(groups[Math.round(share * (groups.length - 1))])));
  return h("section", { className: "card chart" },
    h("h2", {}, t("timeline"), h("span", { className: "soft" }, t("zoomHint"))),
    h("p", { className: "scale soft", ariaHidden: "true" }, formatCount(highest)),
    plot(bars, zoom),
    h("p", { className: "ticks soft", ariaHidden: "true" }, ...(groups.length < 5 ? groups.map((group) => h("span", {}, label(group))) : ticks)),
    h("p", { className: "legend" },
      ...actions.map((action, n) => link({ action, view: null }, {}, h("i", { className: series[n] ?? "" }), h("bdi", {}, action))),
      byAction.length > topActions && h("span", {}, h("i", { className: "series-other" }), t("other"))));
}

/**
 * Lets a stretch of bars be chosen by dragging, or by the arrow keys with Shift.
 * @param {HTMLButtonElement[]} bars
 * @param {(first: number, last: number) => void} zoom
 */
function plot(bars, zoom) {
  const area = h("div", { className: "plot", role: "group", ariaLabel: t("timeline") }, ...bars);
  let [anchor, reach] = [-1, -1];
  /** @type {(from: number, to: number) => void} */
  const choose = (from, to) => {
    [anchor, reach] = [from, to];
    bars.forEach((bar, i) => bar.classList.toggle("chosen", i >= Math.min(from, to) && i <= Math.max(from, to)));
  };
  const finish = () => anchor >= 0 && zoom(Math.min(anchor, reach), Math.max(anchor, reach));
  /** @param {number} i */
  const within = (i) => Math.min(Math.max(i, 0), bars.length - 1);
  /** @param {PointerEvent} event */
  const under = (event) => within(Math.floor(((event.clientX - area.getBoundingClientRect().left) / area.clientWidth) * bars.length));

  area.addEventListener("pointerdown", (event) => {
    if (event.button !== 0) return;
    area.setPointerCapture(event.pointerId);
    choose(under(event), under(event));
  });
  area.addEventListener("pointermove", (event) => area.hasPointerCapture(event.pointerId) && choose(anchor, under(event)));
  area.addEventListener("pointerup", finish);
  area.addEventListener("pointercancel", () => choose(-1, -1));
  bars.forEach((bar, i) => {
    // A click with no detail is from a key or a screen reader.
    bar.addEventListener("click", ({ detail }) => detail === 0 && (anchor < 0 ? zoom(i, i) : finish()));
    bar.addEventListener("keydown", ({ key, shiftKey }) => {
      if (key !== "ArrowLeft" && key !== "ArrowRight") return;
      const next = within(i + (key === "ArrowLeft" ? -1 : 1));
      choose(shiftKey ? (anchor < 0 ? i : anchor) : next, next);
      bars[next]?.focus();
    });
  });
  return area;
}
