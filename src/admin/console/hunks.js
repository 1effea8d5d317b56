// Reading the API's unified diffs, and applying one to a text that has edits of its own.

/** Each is `{ from, to, lines }`. A line is `{ sign, text }`, and its text includes its end. */
export function parse(diff) {
  const hunks = [];
  for (const line of diff.match(/[^\r\n]*(?:\r\n|\r|\n)/g) ?? []) {
    const range = line.match(/^@@ -(\d+)\S* \+(\d+)/);
    const lines = hunks.at(-1)?.lines;
    if (range) hunks.push({ from: Number(range[1]), to: Number(range[2]), lines: [] });
    // "\ No newline at end of file"
    else if (line[0] === "\\") lines.at(-1).text = lines.at(-1).text.slice(0, -1);
    else lines?.push({ sign: line[0], text: line.slice(1) });
  }
  return hunks;
}

const without = (sign, { lines }) =>
  lines.flatMap((line) => (line.sign === sign ? [] : line.text)).join("");

/** Where `part` is, if it is there just once. */
function uniqueIndexOf(text, part) {
  const at = text.indexOf(part);
  return part && at >= 0 && at === text.lastIndexOf(part) ? at : null;
}

/**
 * `mine` with the hunks that lead from `base` to somebody else's version. Null unless the lines of
 * each hunk, its context included, are untouched in `mine` and cannot be mistaken for others.
 */
export function merge(base, mine, hunks) {
  let [merged, done] = ["", 0];
  for (const hunk of hunks) {
    const old = without("+", hunk);
    const at = uniqueIndexOf(mine, old);
    if (at === null || at < done || uniqueIndexOf(base, old) === null) return null;
    merged += mine.slice(done, at) + without("-", hunk);
    done = at + old.length;
  }
  return merged + mine.slice(done);
}
