// The list of subscriptions.

import { get } from "./api.js";
import { silentNodes, stateBadge } from "./behind.js";
import { h } from "./dom.js";
import { when } from "./format.js";
import { paged, searchBox } from "./paged.js";
import { badge, empty, heading, table } from "./parts.js";
import { saveInUrl, to } from "./routes.js";

export const peer = ({ transport, source }) => h("code", `${transport.toUpperCase()} ${source}`);

export const subscriberLink = ({ id, subscriber, is_server: isServer }) => [
  h("a", { href: to("subscription", { id }) }, subscriber),
  isServer && [" ", badge("plain", "Server")],
];

const COLUMNS = [
  ["Subscriber", subscriberLink],
  ["State", ({ behind }) => stateBadge(behind), "state"],
  ["From", peer, "extra"],
  ["Last told", ({ last_notify: at }) => (at ? when(at) : "–"), "extra.figure"],
  ["Expires", ({ expires }) => when(expires), "extra.figure"],
];

export const subscriptionTable = (rows) => table(COLUMNS, rows);

export function subscriptionsPage({ search, behind }, signal) {
  const label = "Search identity, address, Call-ID, document";
  const box = searchBox({ signal, label, value: search, onsearch: () => list.restart() });
  const onlyBehind = h("input", {
    type: "checkbox",
    checked: Boolean(behind),
    onchange() {
      saveInUrl({ behind: onlyBehind.checked });
      list.restart();
    },
  });
  function nothing() {
    if (box.value) return empty("No subscription matches", "Try a shorter part of it.");
    return onlyBehind.checked
      ? empty("Nobody is behind", "Every subscriber has acknowledged the current state.")
      : empty("Nobody has subscribed yet", "Radios and servers appear here as they do.");
  }
  const list = paged({
    signal,
    every: 2000,
    load: (page) =>
      get("subscriptions", { search: box.value.trim(), behind: onlyBehind.checked, ...page }),
    read: ({ subscriptions, total }) => ({ rows: subscriptions, total }),
    key: ({ id }) => id,
    render: (rows, result, pager) => [
      silentNodes(result),
      h("div.card.flush", rows.length ? [subscriptionTable(rows), pager] : nothing()),
    ],
  });
  return [
    heading("Subscriptions"),
    h("div.toolbar", box, h("label.check", onlyBehind, "Only those behind")),
    list.element,
  ];
}
