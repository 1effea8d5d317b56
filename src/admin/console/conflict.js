// What an editor is offered when somebody else has saved first.

import { get } from "./api.js";
import { diffView } from "./diff.js";
import { h } from "./dom.js";
import { Draft } from "./draft.js";
import { merge, parse } from "./hunks.js";
import { describe } from "./names.js";
import { button, notice } from "./parts.js";

function download(name, text) {
  const href = URL.createObjectURL(new Blob([text], { type: "application/octet-stream" }));
  h("a", { href, download: describe(name).file }).click();
  URL.revokeObjectURL(href);
}

/** `theirs` is the newest version, with its text. `adopt(draft)` goes on with another draft. */
export async function conflictView({ name, draft, theirs, adopt, discard }) {
  // The version that was edited may have left the history, or never have been in it.
  const span = { name, from: draft.base.version, to: theirs.version };
  const hunks = await get("diff", span).then(
    ({ diff }) => parse(diff),
    () => null,
  );
  const merged = () => hunks && theirs.etag && merge(draft.base.text, draft.exact, hunks);
  const title = `${theirs.author ?? "Somebody"} ${theirs.etag ? "changed" : "deleted"} this document while you were editing`;

  function offer(canMerge) {
    const advice = canMerge
      ? "Your text cannot be saved over theirs. Merge their change into it, look it over, and save."
      : "Your text cannot be saved over theirs, or merged with it. Download it, and start again from their version.";
    return notice("warn", title, advice, [
      canMerge && button("Merge their change", mergeNow, "primary"),
      button("Download my text", () => download(name, draft.exact)),
      button("Discard my edits", discard),
    ]);
  }

  /** There may have been more typing since the offer was made. */
  function mergeNow() {
    const text = merged();
    if (text) adopt(new Draft(theirs, text));
    else element.firstChild.replaceWith(offer(false));
  }

  const change =
    hunks && theirs.etag && h("div.card.flush.theirs", { tabindex: 0 }, diffView(hunks));
  const element = h("div.stack.conflict", offer(Boolean(merged())), change);
  return element;
}
