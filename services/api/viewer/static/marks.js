// Two texts as one, with what changed marked and long unchanged stretches folded.
import { diffArrays } from "diff";
import { h } from "preact";
import { useState } from "preact/hooks";
import { t } from "./i18n.js";

/** @typedef {{value: string[], added: boolean, removed: boolean}} Run */

/** Bounds the time that two unlike texts take. Past it, all of both is marked. */
const maxEditLength = 1000;
const contextWords = 16;
const contextLines = 2;

/**
 * @param {string[]} before
 * @param {string[]} after
 * @returns {Run[]}
 */
const runsOf = (before, after) =>
  diffArrays(before, after, { maxEditLength }) ?? [{ value: before, added: false, removed: true }, { value: after, added: true, removed: false }];

/** @param {string} text */
const wordsOf = (text) => [...new Intl.Segmenter(undefined, { granularity: "word" }).segment(text)].map(({ segment }) => segment);

/** @param {{label: string, text: string}} props */
function Fold({ label, text }) {
  const [open, setOpen] = useState(false);
  return open ? h("span", null, text) : h("button", { class: "fold", onClick: () => setOpen(true) }, label);
}

/**
 * @param {Run[]} runs
 * @param {number} context How many pieces stay in view beside a change.
 * @param {(pieces: string[]) => string} labelOf
 */
const marked = (runs, context, labelOf) => runs.map(({ value, added, removed }, i) => {
  if (added || removed) return h(added ? "ins" : "del", null, value.join(""));
  const [from, to] = [i === 0 ? 0 : context, value.length - (i === runs.length - 1 ? 0 : context)];
  if (to - from <= context) return value.join("");
  const folded = value.slice(from, to);
  return [value.slice(0, from).join(""), h(Fold, { label: labelOf(folded), text: folded.join("") }), value.slice(to).join("")];
});

/**
 * @param {string} before
 * @param {string} after
 */
export const markedText = (before, after) =>
  h("code", { class: "marked" }, marked(runsOf(wordsOf(before), wordsOf(after)), contextWords, (pieces) => t("foldedText", pieces.join("").length)));

/**
 * Compares two values as indented JSON. A comma goes, or adding an item would change the one before it.
 * @param {string} before
 * @param {string} after
 */
export function markedLines(before, after) {
  /** @param {string} json */
  const linesOf = (json) => json.split("\n").map((line) => `${line.replace(/,$/, "")}\n`);
  return h("code", { class: "marked lines" }, marked(runsOf(linesOf(before), linesOf(after)), contextLines, (lines) => t("foldedLines", lines.length)));
}
