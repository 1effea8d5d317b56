// Numbers and times, as people read them.

import { h } from "./dom.js";

const UNITS = [
  [86_400, "d"],
  [3600, "h"],
  [60, "min"],
  [1, "s"],
];

let skew = 0;

/** Ages are computed by the server's clock, which the browser's may not agree with. */
export function setClock(now) {
  skew = now - Date.now();
}

export const number = (value) =>
  value.toLocaleString("en", { maximumFractionDigits: value < 100 ? 1 : 0 });

export const count = (value, noun) => `${number(value)} ${noun}${value === 1 ? "" : "s"}`;

/** Rounded down, so that 100% means all. */
export const percent = (part, whole) => `${number(Math.floor((1000 * part) / whole) / 10)}%`;

export function size(bytes) {
  if (bytes < 1024) return `${bytes} B`;
  return bytes < 1 << 20 ? `${number(bytes / 1024)} KiB` : `${number(bytes / (1 << 20))} MiB`;
}

export function duration(ms) {
  const seconds = Math.round(ms / 1000);
  const [length, unit] = UNITS.find(([length]) => seconds >= length) ?? UNITS.at(-1);
  return `${Math.floor(seconds / length)}\u00a0${unit}`;
}

/** "3 min ago" or "in 2 h", with the exact time as its title. */
export function when(at) {
  const age = Date.now() + skew - at;
  const span = duration(Math.abs(age));
  const text = Math.abs(age) < 2000 ? "just now" : age > 0 ? `${span} ago` : `in ${span}`;
  const date = new Date(at);
  const title = date.toLocaleString(undefined, { dateStyle: "medium", timeStyle: "long" });
  return h("time", { datetime: date.toISOString(), title }, text);
}
