// How far a version has got: in brief beside the editor, and in full as a tab.

import { get } from "./api.js";
import { reasons, silentNodes, stateBadge, sum } from "./behind.js";
import { h, show } from "./dom.js";
import { count, number, percent } from "./format.js";
import { live } from "./live.js";
import { paged } from "./paged.js";
import { badge, card, empty } from "./parts.js";
import { saveInUrl, to } from "./routes.js";
import { subscriberLink, subscriptionTable } from "./subscriptions.js";

const CARD_ROWS = 5;
const STAGES = [
  ["told", "Told", "info", "A NOTIFY has been sent."],
  ["acknowledged", "Acknowledged", "good", "The NOTIFY was answered with 2xx."],
  ["fetched", "Fetched", "accent", "Read over HTTP. A subscriber that applies patches need not."],
];

const every = ({ complete }) => (complete ? 2000 : 500);
const unsaved = () => empty("Nothing to roll out", "The document has not been saved yet.");

function progress(rollout) {
  const { version, total, acknowledged, complete } = rollout;
  const title = `Rollout of version ${version}`;
  if (total === 0 && complete) {
    return card(title, empty("Nobody is due it", "No subscription watches this document."));
  }
  const stage = ([key, label, tone, meaning]) =>
    h(
      `label.stage.${tone}`,
      { title: meaning },
      h("span", label),
      h("b", number(rollout[key])),
      h("progress", { max: total, value: rollout[key] }),
    );
  return card(
    title,
    h(
      "div.stack.rollout",
      h(
        "p",
        h("b.large", total ? percent(acknowledged, total) : "–"),
        h("span.muted", ` of ${count(total, "subscriber")}`),
      ),
      STAGES.map(stage),
    ),
    h(
      "span",
      { role: "status" },
      complete ? badge("good", "Complete") : badge("info", "Under way"),
    ),
  );
}

function behindCard({ name, subscriptions, behind }) {
  const line = (row) => h("li", h("span", subscriberLink(row)), stateBadge(row.behind));
  const all = h("a", { href: to("document", { name, tab: "rollout" }) }, "See all");
  return card(`${number(sum(behind))} behind`, h("ul.reasons", subscriptions.map(line)), all);
}

/** `follow(version)` says which version is the newest, if there is one. */
export function rolloutCard(name, signal) {
  const element = h("aside");
  let [view, version] = [null, null];
  const load = () => get("rollout", { name, version, limit: CARD_ROWS });
  const render = (rollout) => [
    silentNodes(rollout),
    progress(rollout),
    rollout.subscriptions.length > 0 && behindCard(rollout),
  ];

  function follow(newest) {
    if (newest === version) return;
    version = newest;
    if (view) return view.refresh();
    view = version && live({ signal, every, load, render });
    element.replaceChildren(view ? view.element : card("Rollout", unsaved()));
  }
  return { element, follow };
}

function renderTab(rows, rollout, pager) {
  const why = sum(rollout.behind) > 0 ? reasons(rollout.behind) : empty("Nobody is behind");
  return [
    silentNodes(rollout),
    h("div.columns", progress(rollout), card("What holds it up", why)),
    rows.length > 0 && h("div.card.flush", subscriptionTable(rows), pager),
  ];
}

export function rolloutTab({ name, parameters, signal }) {
  const element = h("div.stack");
  let version = parameters.version ?? "";
  let list;
  const choice = h("select", {
    onchange() {
      version = choice.value;
      saveInUrl({ version });
      list.restart();
    },
  });

  function update(versions) {
    if (!versions.length) return element.replaceChildren(h("div.card", unsaved()));
    const option = ({ version }) => h("option", { value: version }, `Version ${version}`);
    show(choice, h("option", { value: "" }, "The newest version"), versions.map(option));
    choice.value = version;
    if (list) return;
    list = paged({
      signal,
      every,
      load: (page) => get("rollout", { name, version, ...page }),
      read: ({ subscriptions, behind }) => ({ rows: subscriptions, total: sum(behind) }),
      key: ({ id }) => id,
      render: renderTab,
    });
    element.replaceChildren(h("div.toolbar", h("label.check", "Follow", choice)), list.element);
  }
  return { element, update };
}
