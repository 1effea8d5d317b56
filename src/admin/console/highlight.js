// Colouring XML, which may be half typed.

import { h } from "./dom.js";

const MARKUP = /<!--.*?(?:-->|$)|<!\[CDATA\[.*?(?:\]\]>|$)|<(?:[^<>"']|"[^<"]*"?|'[^<']*'?)*>?/gs;
const IN_TAG = /(^<[/?]?[^\s/>]*|[/?]?>$)|("[^"]*"?|'[^']*'?)|[^"'/?>]+|./gs;
/** Colouring more than this at each keystroke would cause lag. */
const MAX_LENGTH = 50_000;

/** Where the comment or tag that may be open at `offset` begins. */
function opening(text, offset) {
  const comment = text.lastIndexOf("<!--", offset);
  const isOpen = comment >= 0 && !text.slice(comment, offset).includes("-->");
  return isOpen ? comment : Math.max(0, text.lastIndexOf("<", offset));
}

/** Each is `[text, style]`. */
function* tokens(text) {
  let done = 0;
  for (const { 0: markup, index } of text.matchAll(MARKUP)) {
    yield [text.slice(done, index)];
    if (markup.startsWith("<!")) yield [markup, markup.startsWith("<!--") && "comment"];
    else {
      for (const [part, tag, value] of markup.matchAll(IN_TAG)) {
        yield [part, tag ? "tag" : value ? "value" : "attribute"];
      }
    }
    done = index + markup.length;
  }
  yield [text.slice(done)];
}

/** The lines of `text` from one offset to another, each as a list of nodes. */
export function highlight(text, from, to) {
  const start = opening(text, from);
  if (to - start > MAX_LENGTH) return text.slice(from, to).split("\n");
  const lines = [[]];
  let unseen = from - start;
  for (const [token, style] of tokens(text.slice(start, to))) {
    token
      .slice(Math.max(0, unseen))
      .split("\n")
      .forEach((part, index) => {
        if (index > 0) lines.push([]);
        if (part) lines.at(-1).push(style ? h(`span.${style}`, part) : part);
      });
    unseen -= token.length;
  }
  return lines;
}
