// Showing the difference between two versions.

import { h } from "./dom.js";
import { number } from "./format.js";
import { empty } from "./parts.js";

/** More would make the page slow, and nobody reads so much. */
const MAX_LINES = 2000;
/** A line longer than this is a whole document, and too slow to compare by the word. */
const MAX_MARKED = 10_000;
const STYLES = { "+": "good", "-": "bad", " ": "" };

const visible = (text) => text.replace(/[\r\n]+$/, "");

/** `text`, with the stretch in which it differs from `other` marked. */
function marked(text, other) {
  if (Math.max(text.length, other.length) > MAX_MARKED) return visible(text);
  const [mine, theirs] = [text, other].map((line) => visible(line).match(/[\w.-]+|./gsu) ?? []);
  const shorter = Math.min(mine.length, theirs.length);
  let [head, tail] = [0, 0];
  while (head < shorter && mine[head] === theirs[head]) head++;
  while (head + tail < shorter && mine.at(-1 - tail) === theirs.at(-1 - tail)) tail++;
  const part = (from, to) => mine.slice(from, to).join("");
  const end = mine.length - tail;
  // Otherwise two lines that differ only in their ends would look alike.
  const ending = text.slice(visible(text).length).replace("\r", "␍").replace("\n", "␊");
  const onlyEnding = visible(text) === visible(other);
  return [part(0, head), h("mark", onlyEnding ? ending : part(head, end)), part(end)];
}

/** Pairs the lines of a removal with those of the addition after it, if there are as many. */
function pairLines(lines) {
  const pairs = new Map();
  const signs = lines.map(({ sign }) => sign).join("");
  for (const { index, 1: removed, 2: added } of signs.matchAll(/(-+)(\+*)/g)) {
    if (removed.length !== added.length) continue;
    for (let at = index; at < index + added.length; at++) {
      pairs.set(at, lines[at + added.length]).set(at + added.length, lines[at]);
    }
  }
  return pairs;
}

function hunkRows({ from, to, lines }, room) {
  const pairs = pairLines(lines);
  return lines
    .slice(0, room)
    .map(({ sign, text }, index) =>
      h(
        `tr.${STYLES[sign]}`,
        h("td.number", sign !== "+" && from++),
        h("td.number", sign !== "-" && to++),
        h("td.sign", sign),
        h("td", pairs.has(index) ? marked(text, pairs.get(index).text) : visible(text)),
      ),
    );
}

export function diffView(hunks) {
  if (!hunks.length) return empty("No difference", "The two versions have the same text.");
  let room = MAX_LINES;
  const bodies = hunks.map((hunk) => {
    const body = room > 0 && h("tbody", hunkRows(hunk, room));
    room -= hunk.lines.length;
    return body;
  });
  return [
    h("table.diff", { "aria-label": "Changed lines" }, bodies),
    room < 0 &&
      empty(`${number(-room)} more lines`, [h("code", "xcapd diff"), " prints them all."]),
  ];
}
