// What an embedding page can set in the address, beside the language.
import { parameter } from "./address.js";

export function applyAppearance() {
  const { style, classList } = document.documentElement;
  const hex = /^#?([\da-f]{6})$/i.exec(parameter("accent"))?.[1];
  style.colorScheme = ["light", "dark"].includes(parameter("theme")) ? parameter("theme") : "";
  style.setProperty("--host-accent", hex ? `#${hex}` : null);
  classList.toggle("accented", Boolean(hex));
}

export const showsMasthead = () => parameter("masthead") !== "false";
