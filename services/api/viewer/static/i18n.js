import { en, es } from "./messages.js";

export const locale = [new URLSearchParams(location.search).get("lang") ?? "", ...navigator.languages].find((tag) => /^(en|es)(-([a-z]{2}|\d{3}))?$/i.test(tag)) ?? "en";
export const language = locale.toLowerCase().startsWith("es") ? "es" : "en";

export const formatCount = new Intl.NumberFormat(locale).format;

/**
 * @param {keyof typeof en} key
 * @param {...(string | number)} values For the message's {0}, {1} and so on.
 */
export function t(key, ...values) {
  return { en, es }[language][key].replace(/\{(\d)\}/g, (_, i) => {
    const value = values[i] ?? "";
    return typeof value === "number" ? formatCount(value) : value;
  });
}
