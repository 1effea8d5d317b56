// A document's page: what it is, and the tabs that edit it and show its history and rollout.

import { get } from "./api.js";
import { h } from "./dom.js";
import { editTab } from "./edit.js";
import { size, when } from "./format.js";
import { historyTab } from "./history.js";
import { live } from "./live.js";
import { decoded, describe } from "./names.js";
import { badge, heading } from "./parts.js";
import { rolloutTab } from "./rollout.js";
import { to } from "./routes.js";

/**
 * A tab is made from `{ name, parameters, signal, refresh }`, and gives `{ element, update }`.
 * `update(versions, name)` is called each time that the history is read, newest first.
 */
const TABS = [
  [undefined, "Edit", editTab],
  ["history", "History", historyTab],
  ["rollout", "Rollout", rolloutTab],
];

function summary([newest]) {
  if (!newest) return badge("plain", "Not stored yet");
  const by = [when(newest.at), newest.author && ` by ${newest.author}`];
  if (!newest.etag) return [badge("bad", "Deleted"), h("span", by)];
  return [
    badge("plain", `Version ${newest.version}`),
    h("span", "Saved ", by),
    h("span.extra", size(newest.size)),
    h("span.extra", "ETag ", h("code", newest.etag)),
  ];
}

export function documentPage(parameters, signal) {
  const { name = "" } = parameters;
  const chosen = TABS.find(([tab]) => tab === parameters.tab) ?? TABS[0];
  const link = (entry) => {
    const href = to("document", { name, tab: entry[0] });
    return h("a", { href, "aria-current": entry === chosen && "page" }, entry[1]);
  };
  const body = h("div");
  let tab;

  const history = live({
    signal,
    every: ({ versions }) => versions.length && 3000,
    load: () =>
      get("history", { name }).catch((error) =>
        error.status === 404 ? { name, versions: [] } : Promise.reject(error),
      ),
    // A document may have several names. The response has the one that it is stored under.
    render({ name, versions }) {
      if (!tab) {
        tab = chosen[2]({ name, parameters, signal, refresh: history.refresh });
        body.append(tab.element);
      }
      tab.update(versions, name);
      return h("p.summary.muted", summary(versions));
    },
  });
  return [
    heading(describe(name).file, {
      parent: { href: to("documents"), text: "Documents" },
      detail: h("code", decoded(name)),
    }),
    h("div.tab-bar", h("nav.tabs", { "aria-label": "Document" }, TABS.map(link)), history.element),
    body,
  ];
}
