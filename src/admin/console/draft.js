// A document being edited. A text area knows only "\n", so the byte order mark and each line's own
// end are kept here, and put back around what was typed.

const BOM = "\ufeff";
const LINE_END = /\r\n|\r|\n/g;

/** By name. They outlive a page, so that looking at another one loses no work. */
export const drafts = new Map();

export const hasEdits = (name) => drafts.get(name)?.isChanged ?? false;

addEventListener("beforeunload", (event) => {
  if ([...drafts.keys()].some(hasEdits)) event.preventDefault();
});

const breaksIn = (text) => text.split("\n").length - 1;
const plain = (exact) => exact.slice(exact.startsWith(BOM) ? 1 : 0).replace(LINE_END, "\n");

export class Draft {
  #mark;
  #ends;
  #newEnd;
  #baseText;

  /** `base` is the `{ version, etag, text }` that a save replaces, and `exact` the text so far. */
  constructor(base, exact = base.text) {
    this.base = base;
    this.#baseText = plain(base.text);
    this.#take(exact);
  }

  #take(exact) {
    this.text = plain(exact);
    this.#mark = exact.startsWith(BOM) ? BOM : "";
    this.#ends = exact.match(LINE_END) ?? [];
    this.#newEnd = this.#ends[0] ?? "\n";
  }

  get isChanged() {
    return this.text !== this.#baseText;
  }

  /** Takes the text after one edit. Only the line ends inside the edited stretch are new. */
  edit(text) {
    if (text === this.#baseText) return this.#take(this.base.text);
    const old = this.text;
    const shorter = Math.min(old.length, text.length);
    let [head, tail] = [0, 0];
    while (head < shorter && old[head] === text[head]) head++;
    while (head + tail < shorter && old.at(-1 - tail) === text.at(-1 - tail)) tail++;
    const removed = breaksIn(old.slice(head, old.length - tail));
    const added = breaksIn(text.slice(head, text.length - tail));
    if (added !== removed) {
      const first = breaksIn(old.slice(0, head));
      const [before, after] = [this.#ends.slice(0, first), this.#ends.slice(first + removed)];
      this.#ends = before.concat(Array(added).fill(this.#newEnd), after);
    }
    this.text = text;
  }

  /** What to save. */
  get exact() {
    let line = 0;
    return this.#mark + this.text.replaceAll("\n", () => this.#ends[line++]);
  }
}
