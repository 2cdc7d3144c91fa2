// The events of a view: its pages, and in live mode what the feed brings.
import { useLayoutEffect, useRef, useState } from "preact/hooks";
import { changed, parameter } from "./address.js";
import { getPage, keyOf } from "./api.js";
import { useLoad } from "./load.js";

/** @typedef {import("./api.js").AuditEvent} AuditEvent */

/** Past this many rows, live events take the place of the oldest. */
const maxLiveEvents = 500;

/**
 * @typedef {object} Listing
 * @property {URLSearchParams} query
 * @property {AbortSignal} signal Ends with the view.
 * @property {AuditEvent[]} events
 * @property {string | null} nextCursor
 * @property {string | null} feedCursor
 * @property {AuditEvent[]} waiting Live events that would have moved what is being read.
 * @property {boolean} overflowed Says that more came than can be kept.
 * @property {boolean} fetching
 * @property {unknown} [pageError]
 * @property {unknown} [feedError]
 */

/**
 * @param {URLSearchParams} query
 * @param {boolean} live
 * @param {AbortSignal} signal
 * @returns {Promise<Listing>}
 */
async function firstPage(query, live, signal) {
  // The feed starts before the page is read, so that no event falls between them.
  const feed = live ? await getPage("audit/feed", changed(query, { cursor: "now" }), signal).catch((error) => ({ error })) : { nextCursor: null };
  const { items, nextCursor } = await getPage("audit/logs", query, signal);
  return {
    query, signal, events: items, nextCursor, waiting: [], overflowed: false, fetching: false,
    ...("error" in feed ? { feedCursor: null, feedError: feed.error } : { feedCursor: feed.nextCursor }),
  };
}

/**
 * Adds events in their places, each once.
 * @param {AuditEvent[]} events
 * @param {AuditEvent[]} more
 */
const merged = (events, more) => [...new Map([...events, ...more].map((event) => [keyOf(event), event])).values()]
  .sort((a, b) => Number(a.createdAt < b.createdAt) - Number(a.createdAt > b.createdAt));

/** New rows would push down those that the reader is at. */
const isReading = () => Boolean(parameter("event")) || (document.getElementById("events")?.getBoundingClientRect().top ?? 0) < 0;

/**
 * @param {URLSearchParams} query
 * @param {boolean} live
 * @param {() => void} arrived
 */
export function useList(query, live, arrived) {
  const first = useLoad(`${live} ${query}`, (signal) => firstPage(query, live, signal));
  const [, setDrawn] = useState(0);
  const redraw = () => setDrawn((count) => count + 1);
  const listing = first.data;
  const retry = useRef(first.retry);
  retry.current = first.retry;

  /** @param {Listing} of */
  function showWaiting(of) {
    if (of.overflowed || of.events.length + of.waiting.length > maxLiveEvents) return retry.current();
    // One that is older than all the rows comes with a later page.
    const oldest = of.nextCursor ? (of.events.at(-1)?.createdAt ?? "") : "";
    of.events = merged(of.waiting.filter(({ createdAt }) => createdAt >= oldest).reverse(), of.events);
    of.waiting = [];
    redraw();
  }

  /** @param {Listing} of */
  async function follow(of) {
    // A preset's last day would end the feed at midnight.
    const feedQuery = changed(of.query, { dateTo: parameter("dateTo"), wait: "25", limit: "200" });
    while (of.feedCursor) {
      const { items, nextCursor } = await getPage("audit/feed", changed(feedQuery, { cursor: of.feedCursor }), of.signal);
      const shown = new Set(of.events.map(keyOf));
      of.feedCursor = nextCursor;
      of.waiting.push(...items.filter((event) => !shown.has(keyOf(event))));
      if (!items.length) continue;
      arrived();
      // A busy tenant would keep the page reading for ever, so it stops until the reader looks.
      if (of.waiting.length > maxLiveEvents) [of.overflowed, of.feedCursor] = [true, null];
      if (isReading()) redraw();
      else showWaiting(of);
    }
  }

  useLayoutEffect(() => void (listing && follow(listing).catch((error) => listing.signal.aborted || ((listing.feedError = error), redraw()))), [listing]);

  async function more() {
    if (!listing?.nextCursor || listing.fetching || first.loading) return;
    Object.assign(listing, { fetching: true, pageError: undefined });
    redraw();
    try {
      const { items, nextCursor } = await getPage("audit/logs", changed(listing.query, { cursor: listing.nextCursor }), listing.signal);
      Object.assign(listing, { events: merged(listing.events, items), nextCursor });
    } catch (error) {
      listing.pageError = listing.signal.aborted ? undefined : error;
    }
    listing.fetching = false;
    redraw();
  }

  const { events = [], waiting = [], nextCursor = null, pageError, feedError } = listing ?? {};
  return { first, events, waiting: waiting.length, nextCursor, pageError, feedError, more, showWaiting: () => listing && showWaiting(listing) };
}
