// A live list that is searched and read a page at a time.

import { h } from "./dom.js";
import { number } from "./format.js";
import { live } from "./live.js";
import { remember } from "./routes.js";

const PAGE = 25;
const TYPING_PAUSE = 200;

/**
 * `load({ after, limit })` gives an answer, and `read(answer)` its `{ rows, total }`. `key(row)` is
 * the API's `after`. `render(rows, answer, pager)` draws it.
 */
export function paged({ signal, every, load, read, key, render }) {
  /** The last key of each page before this one. */
  let trail = [];
  const turnTo = (pages) => {
    trail = pages;
    list.refresh();
  };
  // Not `disabled`, which would drop the keyboard's focus at the last page.
  const turner = (text, pages) =>
    h("button", { "aria-disabled": `${!pages}`, onclick: () => pages && turnTo(pages) }, text);

  const list = live({
    signal,
    every,
    load: () => load({ after: trail.at(-1), limit: PAGE }),
    render(answer) {
      const { rows, total } = read(answer);
      if (!rows.length && trail.length) turnTo(trail.slice(0, -1));
      const first = trail.length * PAGE;
      const pager = h(
        "footer.pager",
        h("span.muted", `${number(first + 1)}–${number(first + rows.length)} of ${number(total)}`),
        (trail.length > 0 || answer.more) &&
          h(
            "div.actions",
            turner("Previous", trail.length > 0 && trail.slice(0, -1)),
            turner("Next", answer.more && [...trail, key(rows.at(-1))]),
          ),
      );
      return render(rows, answer, pager);
    },
  });
  return { element: list.element, restart: () => turnTo([]) };
}

/** Its text is kept in the address as `search`. */
export function searchBox({ signal, label, value, onsearch }) {
  let timer;
  signal.addEventListener("abort", () => clearTimeout(timer));
  const search = () => {
    remember({ search: box.value });
    onsearch();
  };
  const box = h("input.search", {
    type: "search",
    value,
    placeholder: label,
    "aria-label": label,
    "aria-keyshortcuts": "/",
    spellcheck: "false",
    oninput() {
      clearTimeout(timer);
      timer = setTimeout(search, TYPING_PAUSE);
    },
  });
  return box;
}
