// A text area with line numbers, colours, and findings at their lines. The text area is real, so
// undo and screen readers work. Its text is transparent, and the visible lines are drawn behind.

import { h } from "./dom.js";
import { highlight } from "./highlight.js";

/** In pixels, as in editor.css. */
const LINE_HEIGHT = 20;

export function editor({ signal, label, oninput }) {
  const area = h("textarea", {
    "aria-label": label,
    wrap: "off",
    spellcheck: "false",
    autocapitalize: "off",
    autocomplete: "off",
    onscroll: paint,
    onkeydown: indentNewLine,
    oninput() {
      const [lines, caret] = [starts.length, area.selectionStart];
      measure();
      moveFindings(starts.findLastIndex((start) => start <= caret) + 1, starts.length - lines);
      paint();
      oninput(text);
    },
  });
  const [numbers, rows] = [h("div"), h("div.rows")];
  const element = h(
    "div.editor",
    h("div.gutter", { "aria-hidden": "true" }, numbers),
    h("div.sheet", h("div.paint", { "aria-hidden": "true" }, rows), area),
  );
  let text = "";
  /** The offset of each line. */
  let starts = [0];
  let findings = [];

  function measure() {
    text = area.value;
    starts = [0];
    for (let at = text.indexOf("\n"); at >= 0; at = text.indexOf("\n", at + 1)) starts.push(at + 1);
  }

  /** Keeps them beside their text until it has been checked again. */
  function moveFindings(caretLine, added) {
    const edited = caretLine - Math.max(0, added);
    findings = findings.map((f) => (f.line > edited ? { ...f, line: f.line + added } : f));
  }

  function paint() {
    const first = Math.min(
      Math.max(0, Math.floor(area.scrollTop / LINE_HEIGHT) - 1),
      starts.length - 1,
    );
    const end = first + Math.ceil(area.clientHeight / LINE_HEIGHT) + 2;
    const lines = highlight(text, starts[first], (starts[end] ?? text.length + 1) - 1);
    const marks = lines.map((_, index) => {
      const here = findings.filter(({ line }) => line === first + index + 1);
      return here.find(({ tone }) => tone === "bad") ?? here[0] ?? { tone: "" };
    });
    const row = ({ tone, message }, index) =>
      h(`div.${tone}`, h("span", lines[index]), message && h("em", message));
    numbers.replaceChildren(...marks.map(({ tone }, index) => h(`div.${tone}`, first + index + 1)));
    rows.replaceChildren(...marks.map(row));
    rows.style.top = numbers.style.top = `${first * LINE_HEIGHT - area.scrollTop}px`;
    rows.style.left = `${-area.scrollLeft}px`;
  }

  function indentNewLine(event) {
    if (event.key !== "Enter" || event.isComposing || event.ctrlKey || event.metaKey) return;
    const caret = area.selectionStart;
    const line = text.slice(
      starts.findLast((start) => start <= caret),
      caret,
    );
    // The only way to insert text that can then be undone.
    if (document.execCommand("insertText", false, `\n${line.match(/^[ \t]*/)[0]}`)) {
      event.preventDefault();
    }
  }

  const resizing = new ResizeObserver(paint);
  resizing.observe(area);
  signal.addEventListener("abort", () => resizing.disconnect());

  return {
    element,
    setText(value) {
      if (value === text) return;
      const { scrollTop, selectionStart } = area;
      area.value = value;
      area.setSelectionRange(selectionStart, selectionStart);
      area.scrollTop = scrollTop;
      measure();
      paint();
    },
    /** Each is `{ line, tone, message }`. */
    mark(found) {
      findings = found;
      area.ariaInvalid = found.some(({ tone }) => tone === "bad");
      paint();
    },
    goTo(line) {
      const start = starts[line - 1] ?? starts.at(-1);
      const caret = start + text.slice(start).search(/[^ \t]|$/);
      area.setSelectionRange(caret, caret);
      area.focus();
      area.scrollTo(0, line * LINE_HEIGHT - area.clientHeight / 2);
    },
  };
}
