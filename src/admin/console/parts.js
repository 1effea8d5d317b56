// The small pieces that pages are made of.

import { h } from "./dom.js";

/** A `tone` is "good", "warn", "bad", "info" or "plain". */
export const badge = (tone, text, title) => h(`span.badge.${tone}`, { title }, text);

export const button = (text, onclick, style = "") =>
  h(`button.${style}`, { type: "button", onclick }, text);

export function heading(title, { parent, detail, actions } = {}) {
  document.title = `${title} · xcapd`;
  return h(
    "header.heading",
    h(
      "div",
      parent && h("a.parent", { href: parent.href }, parent.text),
      h("h1", title),
      detail && h("p.muted", detail),
    ),
    actions && h("div.actions", actions),
  );
}

export const card = (title, body, aside) =>
  h("section.card", h("header", h("h2", title), aside), body);

export function notice(tone, title, text, actions) {
  return h(
    `div.notice.${tone}`,
    { role: tone === "bad" ? "alert" : "status" },
    h("div", h("strong", title), text && h("p", text)),
    actions && h("div.actions", actions),
  );
}

export const failure = (error, retry) =>
  notice("bad", error.message, null, button("Try again", retry));

export const loading = () => h("p.loading", { role: "status" }, "Loading…");

export const empty = (title, text) => h("div.empty", h("strong", title), text && h("p", text));

/** From pairs of a name and a value. */
export const details = (pairs) =>
  h(
    "dl.details",
    pairs.map(([name, value]) => [h("dt", name), h("dd", value)]),
  );

export const codes = (texts) =>
  texts.length ? texts.map((text) => h("code.line", text)) : h("span.muted", "None");

/** A column is `[title, cell(row), style]`. A narrow window hides those styled "extra". */
export function table(columns, rows) {
  const title = ([text, , style = ""]) => h(`th.${style}`, { scope: "col" }, text);
  const line = (row) =>
    h(
      "tr",
      columns.map(([, cell, style = ""]) => h(`td.${style}`, cell(row))),
    );
  return h("table", h("thead", h("tr", columns.map(title))), h("tbody", rows.map(line)));
}
