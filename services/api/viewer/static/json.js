// JSON whose numbers keep their digits. JSON.parse would round 9007199254740993.

export class Digits {
  /** @param {string} text */
  constructor(text) {
    this.text = text;
  }
}

/** @typedef {null | boolean | string | Digits | JsonArray | JsonObject} Json */
/** @typedef {Array<Json>} JsonArray */
/** @typedef {Map<string, Json>} JsonObject */

/**
 * @param {string} text Valid JSON.
 * @returns {Json}
 */
export function parse(text) {
  const tokens = text.match(/"[^"\\]*(?:\\.[^"\\]*)*"|[[\]{}]|[^\s,:[\]{}"]+/g) ?? [];
  let at = 0;
  /** @returns {Json} */
  function value() {
    const token = tokens[at++] ?? "null";
    if (token !== "[" && token !== "{") return /^[-\d]/.test(token) ? new Digits(token) : JSON.parse(token);
    /** @type {JsonArray | JsonObject} */
    const items = token === "[" ? [] : new Map();
    while (tokens[at] !== "]" && tokens[at] !== "}") {
      if (items instanceof Map) items.set(String(value()), value());
      else items.push(value());
    }
    at++;
    return items;
  }
  return value();
}

/**
 * @param {Json | undefined} value
 * @param {...string} path
 * @returns {Json | undefined}
 */
export const pick = (value, ...path) => path.reduce((inner, key) => (inner instanceof Map ? inner.get(key) : undefined), value);

/** @param {Json | undefined} value */
export const members = (value) => (value instanceof Map ? [...value] : []);

/**
 * @param {Json} value
 * @returns {string}
 */
export function format(value, indent = "") {
  if (value instanceof Digits) return value.text;
  if (value === null || typeof value !== "object") return JSON.stringify(value);
  const inner = indent + "  ";
  const [open, close] = value instanceof Map ? "{}" : "[]";
  const lines = value instanceof Map ? [...value].map(([key, item]) => `${JSON.stringify(key)}: ${format(item, inner)}`) : value.map((item) => format(item, inner));
  return lines.length ? `${open}\n${inner}${lines.join(`,\n${inner}`)}\n${indent}${close}` : `${open}${close}`;
}
