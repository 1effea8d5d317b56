// A live list that is searched and read a page at a time.

import { h } from "./dom.js";
import { number } from "./format.js";
import { live } from "./live.js";
import { saveInUrl } from "./routes.js";

const PAGE = 25;
const DEBOUNCE = 200;

/**
 * `load({ after, limit })` gives a result, and `read(result)` its `{ rows, total }`. `key(row)` is
 * the API's `after`. `render(rows, result, pager)` draws it.
 */
export function paged({ signal, every, load, read, key, render }) {
  /** The last key of each page before this one. */
  let cursors = [];
  const goToPage = (pages) => {
    cursors = pages;
    list.refresh();
  };
  // Not `disabled`, which would drop the keyboard's focus at the last page.
  const pageButton = (text, pages) =>
    h("button", { "aria-disabled": `${!pages}`, onclick: () => pages && goToPage(pages) }, text);

  const list = live({
    signal,
    every,
    load: () => load({ after: cursors.at(-1), limit: PAGE }),
    render(result) {
      const { rows, total } = read(result);
      if (!rows.length && cursors.length) goToPage(cursors.slice(0, -1));
      const first = cursors.length * PAGE;
      const pager = h(
        "footer.pager",
        h("span.muted", `${number(first + 1)}–${number(first + rows.length)} of ${number(total)}`),
        (cursors.length > 0 || result.more) &&
          h(
            "div.actions",
            pageButton("Previous", cursors.length > 0 && cursors.slice(0, -1)),
            pageButton("Next", result.more && [...cursors, key(rows.at(-1))]),
          ),
      );
      return render(rows, result, pager);
    },
  });
  return { element: list.element, restart: () => goToPage([]) };
}

/** Its text is kept in the address as `search`. */
export function searchBox({ signal, label, value, onsearch }) {
  let timer;
  signal.addEventListener("abort", () => clearTimeout(timer));
  const search = () => {
    saveInUrl({ search: box.value });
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
      timer = setTimeout(search, DEBOUNCE);
    },
  });
  return box;
}
