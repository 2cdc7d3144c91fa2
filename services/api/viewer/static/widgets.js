// Text reaches the page only as text nodes, so no event can become markup.
import { h } from "preact";
import { useLayoutEffect, useRef, useState } from "preact/hooks";
import { framed, go, href } from "./address.js";
import { t } from "./i18n.js";

/** @typedef {import("preact").ComponentChildren} Children */

const middleButton = 1;

/**
 * A real link to another view, which a plain click follows without a reload.
 * @param {import("./address.js").Changes} changes
 * @param {Record<string, string | undefined>} attributes
 * @param {...Children} children
 */
export function link(changes, attributes, ...children) {
  /** @param {MouseEvent} event */
  const follow = (event) => {
    event.stopPropagation();
    event.preventDefault();
    // Only a tab that a script opens inherits this one's token. A frame's must not leave it.
    if ((event.metaKey || event.ctrlKey || event.shiftKey || event.button === middleButton) && !framed) open(href(changes));
    else go(changes);
  };
  return h("a", { ...attributes, href: href(changes), onClick: follow, onAuxClick: (event) => event.button === middleButton && follow(event) }, ...children);
}

/**
 * Keeps a sender's right-to-left text from reordering what is around it.
 * @param {string} text
 */
export const own = (text) => h("bdi", null, text);

/**
 * @param {Record<string, string>} attributes
 * @param {[value: string, label: string][]} options
 * @param {string} value
 * @param {(value: string) => void} choose
 */
export const select = (attributes, options, value, choose) =>
  h("select", { ...attributes, value, onChange: (event) => choose(valueOf(event)) }, options.map(([option, label]) => h("option", { value: option }, label)));

/** @param {Event} event */
export const valueOf = (event) => /** @type {HTMLInputElement} */ (event.currentTarget).value;

/**
 * @param {Record<string, string>} attributes
 * @param {() => unknown} submit
 * @param {...Children} children
 */
export function form(attributes, submit, ...children) {
  // A sandboxed frame submits no form, but Enter still clicks its button.
  /** @param {MouseEvent} event */
  const onClick = (event) => event.target instanceof HTMLButtonElement && event.target.type === "submit" && (event.preventDefault(), void submit());
  return h("form", { ...attributes, onClick }, ...children);
}

/**
 * A panel under its button, which Escape or a press elsewhere closes.
 * @param {{id: string, label: string, name?: string, content: (close: () => void) => Children}} props
 */
export function Popup({ id, label, name, content }) {
  const [open, setOpen] = useState(false);
  const [whole, button] = [useRef(/** @type {HTMLDivElement | null} */ (null)), useRef(/** @type {HTMLButtonElement | null} */ (null))];
  const close = () => (setOpen(false), button.current?.focus());
  useLayoutEffect(() => {
    const stop = new AbortController();
    addEventListener("pointerdown", ({ target }) => whole.current?.contains(/** @type {Node} */ (target)) || setOpen(false), { signal: stop.signal });
    return () => stop.abort();
  }, []);
  return h("div", { class: "popup", ref: whole, onKeyDown: ({ key }) => key === "Escape" && close() },
    h("button", { id, type: "button", ref: button, "aria-label": name, "aria-expanded": open, onClick: () => setOpen(!open) }, label),
    open && h("div", { class: "panel" }, content(close)));
}

/**
 * A modal dialog, open for as long as it is on the page.
 * @param {{id: string, title: string, onClose: () => void, children?: Children}} props
 */
export function Dialog({ id, title, onClose, children }) {
  const [dialog, pressedOutside, closing] = [useRef(/** @type {HTMLDialogElement | null} */ (null)), useRef(false), useRef(false)];
  useLayoutEffect(() => {
    const element = dialog.current;
    element?.showModal();
    return () => element?.close(); // which gives the focus back
  }, []);
  // Closing may be a step back in the history, and a double click must not take two.
  const close = () => closing.current || ((closing.current = true), onClose());
  return h("dialog", {
    id, ref: dialog, "aria-labelledby": `${id}-title`,
    onCancel: (event) => (event.preventDefault(), close()),
    // A selection that ends on the backdrop is a click on it too, and so is the second of a double click.
    onPointerDown: ({ target }) => (pressedOutside.current = target === dialog.current),
    onClick: ({ target, detail }) => target === dialog.current && pressedOutside.current && detail === 1 && close(),
  }, h("div", null,
    h("header", null, h("h2", { id: `${id}-title`, tabIndex: -1, autofocus: true }, title), h("button", { class: "close", onClick: close }, t("close"))),
    children));
}
