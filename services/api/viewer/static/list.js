// The events of a view: its pages, and in live mode what the feed brings.
import { useLayoutEffect, useRef, useState } from "preact/hooks";
import { changed, leftPlace, listTop, parameter, returnToPlace } from "./address.js";
import { getPage, keyOf } from "./api.js";
import { useLoad } from "./load.js";
import { kindOf } from "./problem.js";
import { sleep } from "./request.js";

/** @typedef {import("./api.js").AuditEvent} AuditEvent */

/** Past this many rows, live events take the place of the oldest. */
const maxLiveEvents = 500;
const maxPageRows = 200;
const reconnectMs = 2000;

/**
 * @typedef {object} Listing
 * @property {URLSearchParams} query
 * @property {AbortSignal} signal Ends with the view.
 * @property {AuditEvent[]} events Those that came live, as they came, and then the pages.
 * @property {string | null} nextCursor
 * @property {string | null} feedCursor
 * @property {AuditEvent[]} waiting Live events that would have moved what is being read.
 * @property {boolean} overflowed Says that more came than can be kept.
 * @property {boolean} fetching
 * @property {unknown} [pageError]
 * @property {unknown} [feedError]
 */

/**
 * Returns the first page, and more until it has some number of rows.
 * @param {URLSearchParams} query
 * @param {number} rows
 * @param {AbortSignal} signal
 */
async function firstRows(query, rows, signal) {
  let page = await getPage("audit/logs", query, signal);
  while (page.nextCursor && page.items.length < rows) {
    const { items, nextCursor } = await getPage("audit/logs", changed(query, { cursor: page.nextCursor, limit: String(Math.min(rows - page.items.length, maxPageRows)) }), signal);
    page = { items: [...page.items, ...items], nextCursor };
  }
  return page;
}

/**
 * @param {URLSearchParams} query
 * @param {boolean} live
 * @param {AbortSignal} signal
 * @returns {Promise<Listing>}
 */
async function firstPage(query, live, signal) {
  // The feed starts before the page is read, so that no event falls between them.
  const feed = live ? await getPage("audit/feed", changed(query, { cursor: "now" }), signal).catch((error) => ({ error })) : { nextCursor: null };
  const { items, nextCursor } = await firstRows(query, leftPlace()?.rows ?? 0, signal);
  return {
    query, signal, events: items, nextCursor, waiting: [], overflowed: false, fetching: false,
    ...("error" in feed ? { feedCursor: null, feedError: feed.error } : { feedCursor: feed.nextCursor }),
  };
}

/**
 * Joins two lists, with each event once.
 * @param {AuditEvent[]} events
 * @param {AuditEvent[]} more
 */
const merged = (events, more) => [...new Map([...events, ...more].map((event) => [keyOf(event), event])).values()];

/** New rows would push down those that the reader is at. */
const isReading = () => Boolean(parameter("event")) || listTop() < 0;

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
    // They go on top whatever their dates, or a late one would be out of sight.
    of.events = merged(of.waiting.reverse(), of.events);
    of.waiting = [];
    redraw();
  }

  /**
   * Asks the feed again for as long as the service is away. Its cursor stays good, so nothing is missed.
   * @param {Listing} of
   * @param {URLSearchParams} feedQuery
   */
  async function poll(of, feedQuery) {
    for (;;) {
      try {
        // After a failure it does not wait for events, so that the notice goes at once.
        const page = await getPage("audit/feed", changed(feedQuery, { wait: of.feedError ? null : "25" }), of.signal);
        if (of.feedError) redraw();
        of.feedError = undefined;
        return page;
      } catch (error) {
        if (of.signal.aborted || !["outage", "busy", "slow"].includes(kindOf(error))) throw error;
        of.feedError = error;
        redraw();
        await sleep(reconnectMs);
      }
    }
  }

  /** @param {Listing} of */
  async function follow(of) {
    // A preset's last day would end the feed at midnight.
    const feedQuery = changed(of.query, { dateTo: parameter("dateTo"), limit: String(maxPageRows) });
    while (of.feedCursor) {
      const { items, nextCursor } = await poll(of, changed(feedQuery, { cursor: of.feedCursor }));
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

  useLayoutEffect(() => void (listing && returnToPlace()), [listing]);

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
