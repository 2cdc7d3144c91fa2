import { h } from "preact";
import { useLayoutEffect, useState } from "preact/hooks";
import { useDraft, useLoad } from "./load.js";
import { sleep } from "./request.js";
import { own, valueOf } from "./widgets.js";

/** @typedef {{value: string, label: string, note?: string, entityType?: string | undefined}} Option */

const typingPauseMs = 150;

/**
 * A text field with suggestions. Nothing is chosen until Enter or a click.
 * @param {object} props
 * @param {string} props.id
 * @param {string} props.label
 * @param {string} props.text What it shows while nothing is being typed.
 * @param {(typed: string, signal: AbortSignal) => Promise<Option[]>} props.suggest
 * @param {(option: Option | null, typed: string) => void} props.onChoose The option is null if none was marked.
 * @param {(typed: string) => void} [props.onType] With this, typed text stays when the field is left.
 */
export function Combobox({ id, label, text, suggest, onChoose, onType }) {
  const [draft, setDraft] = useDraft(text);
  const [open, setOpen] = useState(false);
  const [marked, setMarked] = useState(-1);
  const typed = draft === text && !onType ? "" : draft.trim();
  // Without suggestions the field still takes what is typed, so their failure needs no message.
  const found = useLoad(JSON.stringify([open, typed]), async (signal) => (open ? (await sleep(typingPauseMs), suggest(typed, signal)) : []));
  const options = open ? (found.data ?? []) : [];
  useLayoutEffect(() => setMarked(-1), [found.data]);
  useLayoutEffect(() => document.getElementById(`${id}-${marked}`)?.scrollIntoView({ block: "nearest" }), [marked]);

  const leave = () => (setOpen(false), onType || setDraft(text));
  /** @param {Option | null} option */
  const choose = (option) => (leave(), onChoose(option, typed));
  /** @param {KeyboardEvent} event */
  function onKeyDown(event) {
    const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    if (step) {
      setOpen(true);
      setMarked(Math.min(Math.max(marked + step, 0), options.length - 1));
    } else if (event.key === "Enter") {
      choose(options[marked] ?? null);
    } else if (event.key === "Escape" && open) {
      leave();
      event.stopPropagation();
    } else {
      return;
    }
    event.preventDefault();
  }

  return h("div", { class: "combobox" },
    h("input", {
      id, type: "text", role: "combobox", value: draft, placeholder: label, autocomplete: "off", spellcheck: false,
      "aria-label": label, "aria-autocomplete": "list", "aria-expanded": options.length > 0, "aria-controls": `${id}-options`,
      "aria-activedescendant": options[marked] && `${id}-${marked}`,
      onFocus: ({ currentTarget }) => /** @type {HTMLInputElement} */ (currentTarget).select(),
      onClick: () => setOpen(true),
      onInput: (event) => (setDraft(valueOf(event)), setOpen(true), setMarked(-1), onType?.(valueOf(event))),
      onBlur: leave, onKeyDown,
    }),
    h("ul", { id: `${id}-options`, class: "panel", role: "listbox", "aria-label": label, hidden: !options.length, onMouseDown: (/** @type {Event} */ event) => event.preventDefault() },
      options.map((option, i) => h("li", { id: `${id}-${i}`, role: "option", "aria-selected": i === marked, onClick: () => choose(option) },
        own(option.label), h("span", { class: "soft" }, option.note)))));
}
