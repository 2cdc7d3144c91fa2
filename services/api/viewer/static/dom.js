// Text reaches the page only as text nodes, so no event can become markup.
import { go, href } from "./state.js";

/** @typedef {Node | string | false | null | undefined} Child */

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {Partial<HTMLElementTagNameMap[Tag]>} properties
 * @param {...Child} children
 */
export function h(tag, properties = {}, ...children) {
  const element = document.createElement(tag);
  Object.assign(element, properties);
  return fill(element, ...children);
}

/**
 * @template {Element} Parent
 * @param {Parent} parent
 * @param {...Child} children
 */
export function fill(parent, ...children) {
  parent.replaceChildren(...children.flatMap((child) => child || []));
  return parent;
}

/** @param {string} id */
export const byId = (id) => /** @type {HTMLElement} */ (document.getElementById(id));

/**
 * A real link to another view, which a plain click follows without a reload.
 * @param {import("./state.js").Changes} changes
 * @param {Partial<HTMLAnchorElement>} properties
 * @param {...Child} children
 */
export function link(changes, properties, ...children) {
  const anchor = h("a", { ...properties, href: href(changes) }, ...children);
  anchor.addEventListener("click", (event) => {
    event.stopPropagation();
    if (event.metaKey || event.ctrlKey || event.shiftKey) return;
    event.preventDefault();
    go(changes);
  });
  return anchor;
}

/**
 * @param {Partial<HTMLSelectElement>} properties
 * @param {[value: string, label: string][]} options
 * @param {string} chosen
 */
export const select = (properties, options, chosen = "") =>
  h("select", properties, ...options.map(([value, label]) => h("option", { value, selected: value === chosen }, label)));

/**
 * @param {Partial<HTMLElement>} properties
 * @param {() => void} submit
 * @param {...Child} children
 */
export function form(properties, submit, ...children) {
  const element = fill(Object.assign(document.createElement("form"), properties), ...children);
  element.addEventListener("submit", (event) => {
    event.preventDefault();
    submit();
  });
  return element;
}
