// The tab that compares a document's versions and goes back to one.

import { call, get, ifMatch } from "./api.js";
import { confirm, toast, toastError } from "./dialogs.js";
import { diffView } from "./diff.js";
import { h, show } from "./dom.js";
import { when } from "./format.js";
import { parse } from "./hunks.js";
import { live } from "./live.js";
import { badge, button, empty } from "./parts.js";
import { saveInUrl, to } from "./routes.js";

/** Shows what it would change, and is refused if the document has changed since that was shown. */
async function rollBack(name, { version, etag }, newest) {
  try {
    const { diff } = await get("diff", { name, from: newest.version, to: version });
    const effect = etag
      ? "Its text is checked and saved as a new version, and every subscriber is told. This changes:"
      : "That version is a deletion, so the document is deleted. This goes:";
    const body = [
      h("p", effect),
      h("div.card.flush.theirs", { tabindex: 0 }, diffView(parse(diff))),
    ];
    if (!(await confirm({ title: `Roll back to version ${version}?`, body, action: "Roll back" })))
      return;
    const headers = ifMatch(newest.etag);
    const saved = await call("POST", "rollback", { name, version }, { headers });
    toast(`Rolled back: version ${saved.version} has the text of version ${version}`);
    location.hash = to("document", { name, tab: "rollout" });
  } catch (error) {
    toastError("Not rolled back", error);
  }
}

export function historyTab({ name, parameters, signal }) {
  let versions = [];
  /** Null stands for the newest, and for the one before the chosen one. */
  let [chosen, against] = [Number(parameters.version) || null, null];
  let [diff, compared] = [null, null];

  const [list, title, action] = [h("ol.versions"), h("h2"), h("div.actions")];
  const others = h("select", { onchange: () => choose(chosen, Number(others.value)) });
  const comparison = h(
    "section.card.flush",
    h("header", h("div.actions", title, h("label.check.muted", "compared with", others)), action),
  );
  const element = h("div");

  function choose(version, other = null) {
    [chosen, against] = [version, other];
    saveInUrl({ version });
    draw();
  }

  const entry = ({ version, etag, author, at }, index, isChosen) =>
    h(
      "li",
      h(
        "button",
        { "aria-current": isChosen && "true", onclick: () => choose(version) },
        h("b", `Version ${version}`),
        etag ? index === 0 && badge("good", "Current") : badge("bad", "Deleted"),
        h("p.muted", when(at), author && ` by ${author}`),
      ),
    );

  function draw() {
    const shown = versions.find(({ version }) => version === chosen) ?? versions[0];
    const before = versions[versions.indexOf(shown) + 1];
    const from = versions.find(({ version }) => version === against) ?? before;
    show(
      list,
      versions.map((each, index) => entry(each, index, each === shown)),
    );
    show(title, `Version ${shown.version}`);
    show(
      others,
      !before && h("option", { value: "" }, "nothing"),
      versions
        .filter((each) => each !== shown)
        .map(({ version }) => h("option", { value: version }, `version ${version}`)),
    );
    others.value = from?.version ?? "";
    const goBack = () => rollBack(name, shown, versions[0]);
    show(
      action,
      h(
        "a.button.quiet",
        { href: to("document", { name, tab: "rollout", version: shown.version }) },
        "Its rollout",
      ),
      shown !== versions[0] && button("Roll back to this", goBack, "primary"),
    );
    compare({ from: from?.version, to: shown.version });
  }

  function compare(span) {
    if (compared?.from === span.from && compared?.to === span.to) return;
    compared = span;
    if (diff) return diff.refresh();
    const load = () => get("diff", { name, ...compared });
    diff = live({ signal, load, render: (result) => diffView(parse(result.diff)) });
    comparison.append(diff.element);
    element.replaceChildren(h("div.beside.before", h("div.card.flush", list), comparison));
  }

  return {
    element,
    update(all) {
      versions = all;
      if (all.length) draw();
      else
        element.replaceChildren(
          h("div.card", empty("No history yet", "It begins with the first save.")),
        );
    },
  };
}
