// Events rise from the axis by action. Failures also hang below it, on a scale of their own, so a few always show.
import { h } from "preact";
import { useLayoutEffect, useState } from "preact/hooks";
import { go, zone } from "./address.js";
import { formatCount, t } from "./i18n.js";
import { formatTime } from "./time.js";
import { link, own } from "./widgets.js";

/** @typedef {import("./api.js").Bucket} Bucket */

export const topActions = 7;
const maxBars = 100;
/** @type {Record<string, number>} */
const bucketMs = { minute: 60_000, hour: 3_600_000 };

/** The standard actions keep their colour from view to view. Red is for failures alone. */
const standard = ["entity.viewed", "entity.updated", "entity.created", "entity.deleted", "auth.login", "auth.logout", "auth.failed"];

/** @param {string[]} actions */
function colours(actions) {
  const free = [7, 0, 1, 2, 3, 4, 5].filter((i) => !actions.includes(standard[i] ?? ""));
  return actions.map((action) => `series-${standard.includes(action) ? standard.indexOf(action) : free.shift()}`);
}

/** @type {(group: Bucket[], count: (bucket: Bucket) => number) => number} */
const sum = (group, count) => group.reduce((all, bucket) => all + count(bucket), 0);

/** @param {{stats: import("./api.js").Stats, interval: string, query: URLSearchParams}} props */
export function Chart({ stats: { timeline, byAction }, interval, query }) {
  const actions = byAction.slice(0, topActions).map(({ key }) => key);
  const series = colours(actions);
  const width = Math.max(Math.ceil(timeline.length / maxBars), 1);
  const groups = Array.from({ length: Math.ceil(timeline.length / width) }, (_, i) => timeline.slice(i * width, (i + 1) * width));
  const highest = Math.max(1, ...groups.map((group) => sum(group, ({ count }) => count)));
  const mostFailed = Math.max(0, ...groups.map((group) => sum(group, ({ failed }) => failed)));
  const style = interval !== "day" ? "hour" : timeline.length > 300 ? "date" : "day";
  /** @param {Bucket[] | undefined} group */
  const label = (group) => (group?.[0] ? formatTime(group[0].start, style, zone()) : "");

  const bars = groups.map((group) => {
    const [total, failed] = [sum(group, ({ count }) => count), sum(group, (bucket) => bucket.failed)];
    const counts = actions.map((action) => sum(group, ({ by }) => (Object.hasOwn(by, action) ? (by[action] ?? 0) : 0)));
    const segments = [...counts, counts.reduce((rest, count) => rest - count, total)]
      .map((count, n) => count > 0 && h("span", { class: series[n] ?? "series-other", style: { height: `${(100 * count) / highest}%` } }));
    const said = t("bar", label(group), total, failed);
    return {
      said, title: [said, ...actions.flatMap((action, n) => (counts[n] ? `${action}: ${formatCount(counts[n])}` : []))].join("\n"),
      content: [h("span", { class: "above" }, segments), h("span", { class: "below" }, failed > 0 && h("span", { class: "failures", style: { height: `${(100 * failed) / mostFailed}%` } }))],
    };
  });

  /** @type {(first: number, last: number) => void} */
  const zoom = (first, last) => {
    const [from, to] = [groups[first]?.[0]?.start, groups[last]?.at(-1)?.start];
    if (!from || !to) return;
    const end = new Date(Date.parse(to) + (bucketMs[interval] ?? 0) - 1).toISOString().replace("Z", "999Z");
    go(interval === "day" ? { range: null, dateFrom: from.slice(0, 10), dateTo: to.slice(0, 10) } : { range: null, dateFrom: from, dateTo: end });
  };
  const ticks = groups.length < 5 ? groups : [0, 0.25, 0.5, 0.75, 1].map((share) => groups[Math.round(share * (groups.length - 1))]);
  return h("section", { class: "card chart" },
    h("h2", null, t("timeline"), h("span", { class: "soft" }, t("zoomHint"))),
    h("p", { class: "scale soft", "aria-hidden": true }, formatCount(highest)),
    h(Plot, { bars, zoom, view: String(query) }),
    h("p", { class: "ticks soft", "aria-hidden": true }, ticks.map((group) => h("span", null, label(group)))),
    h("p", { class: "legend" },
      actions.map((action, n) => link({ action, view: null }, {}, h("i", { class: series[n] }), own(action))),
      byAction.length > topActions && h("span", null, h("i", { class: "series-other" }), t("other")),
      mostFailed > 0 && link({ success: "false" }, { class: "alarm" }, h("i", { class: "failures" }), t("failuresBelow", mostFailed))));
}

/**
 * Lets a stretch of bars be chosen by dragging, or by the arrow keys with Shift.
 * @param {{bars: {said: string, title: string, content: import("./widgets.js").Children}[], zoom: (first: number, last: number) => void, view: string}} props
 */
function Plot({ bars, zoom, view }) {
  const [[anchor, reach], choose] = useState(/** @type {[number, number]} */ ([-1, -1]));
  useLayoutEffect(() => choose([-1, -1]), [view]);
  /** @param {number} i */
  const within = (i) => Math.min(Math.max(i, 0), bars.length - 1);
  /** @param {Event} event */
  const areaOf = (event) => /** @type {HTMLElement} */ (event.currentTarget);
  /** @param {PointerEvent} event */
  const under = (event) => within(Math.floor(((event.clientX - areaOf(event).getBoundingClientRect().left) / areaOf(event).clientWidth) * bars.length));
  /** @param {number} end */
  const finish = (end) => zoom(Math.min(anchor < 0 ? end : anchor, end), Math.max(anchor, end));
  /** @type {(event: KeyboardEvent, i: number) => void} */
  const move = (event, i) => {
    if (event.key !== "ArrowLeft" && event.key !== "ArrowRight") return;
    const next = within(i + (event.key === "ArrowLeft" ? -1 : 1));
    choose([event.shiftKey ? (anchor < 0 ? i : anchor) : next, next]);
    /** @type {HTMLElement | undefined} */ (areaOf(event).parentElement?.children[next])?.focus();
  };
  return h("div", {
    class: "plot", role: "group", "aria-label": t("timeline"),
    onPointerDown: (event) => event.button === 0 && (areaOf(event).setPointerCapture(event.pointerId), choose([under(event), under(event)])),
    onPointerMove: (event) => areaOf(event).hasPointerCapture(event.pointerId) && choose([anchor, under(event)]),
    onPointerUp: (event) => areaOf(event).hasPointerCapture(event.pointerId) && finish(under(event)),
    onPointerCancel: () => choose([-1, -1]),
  }, bars.map(({ said, title, content }, i) => h("button", {
    class: i >= Math.min(anchor, reach) && i <= Math.max(anchor, reach) ? "bar chosen" : "bar", title, "aria-label": said, tabIndex: i === bars.length - 1 ? 0 : -1,
    // A click with no detail is from a key or a screen reader.
    onClick: (/** @type {MouseEvent} */ { detail }) => detail === 0 && finish(i),
    onKeyDown: (/** @type {KeyboardEvent} */ event) => move(event, i),
  }, content)));
}
