import { locale } from "./i18n.js";

export const styles = /** @type {const} */ ({
  day: { month: "short", day: "numeric" },
  date: { dateStyle: "medium" },
  hour: { month: "short", day: "numeric", hour: "2-digit", minute: "2-digit", hourCycle: "h23" },
  second: { dateStyle: "medium", timeStyle: "medium", hourCycle: "h23" },
  full: { dateStyle: "medium", timeStyle: "long", hourCycle: "h23" },
});

/** @type {Map<string, Intl.DateTimeFormat>} */
const formats = new Map();

/**
 * @param {string} language
 * @param {Intl.DateTimeFormatOptions} options
 */
function formatFor(language, options) {
  const key = JSON.stringify([language, options]);
  try {
    if (!formats.has(key)) formats.set(key, new Intl.DateTimeFormat(language, options));
  } catch {
    // The zone is unknown, and the page says so.
  }
  return formats.get(key) ?? new Intl.DateTimeFormat(language);
}

/**
 * @param {string | number} instant
 * @param {keyof typeof styles} style
 * @param {string} timeZone
 */
export function formatTime(instant, style, timeZone) {
  const date = new Date(instant);
  return Number.isNaN(date.getTime()) ? String(instant) : formatFor(locale, { ...styles[style], timeZone }).format(date);
}

/**
 * Returns the date some days from an instant's, as 2026-12-24.
 * @param {string} timeZone
 * @param {number} days
 */
export function dateIn(timeZone, days, instant = Date.now()) {
  const [month = 1, day = 1, year = 1970] = formatFor("en-US", { timeZone }).format(instant).split("/").map(Number);
  return new Date(Date.UTC(year, month - 1, day + days)).toISOString().slice(0, 10);
}

/** @param {string} timeZone */
export const isZone = (timeZone) => (formatFor("en-US", { timeZone }), formats.has(JSON.stringify(["en-US", { timeZone }])));
