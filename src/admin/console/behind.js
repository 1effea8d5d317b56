// Why a subscriber does not hold the current state.

import { h } from "./dom.js";
import { count, number } from "./format.js";
import { badge, notice } from "./parts.js";

const REASONS = new Map([
  ["queued", ["info", "Queued", "Its turn in the fan-out has not come."]],
  ["rate_limited", ["info", "Rate limited", "It is waiting out the least time between NOTIFYs."]],
  ["awaiting_answer", ["info", "Awaiting answer", "Its NOTIFY is on the way."]],
  ["storing", ["info", "Storing", "The store has yet to take its record."]],
  ["not_answering", ["warn", "Not answering", "Its NOTIFY has had to be sent again."]],
  ["retrying", ["warn", "Retrying", "A NOTIFY was refused or not sent; another will follow."]],
  ["unreachable", ["bad", "Unreachable", "Its connection is lost, and it must refresh."]],
  ["lost", ["bad", "Lost", "Its NOTIFYs failed, and it has not subscribed again."]],
  ["suppressed", ["plain", "Suppressed", "It asked for no NOTIFYs."]],
]);
const CURRENT = ["good", "Up to date", "It has acknowledged all that it was due."];

// A newer node of the cluster may know a reason that this one does not.
const reason = (name) => (name ? (REASONS.get(name) ?? ["plain", name, ""]) : CURRENT);

export const stateBadge = (name) => badge(...reason(name));

export const explanation = (name) => reason(name)[2];

export const sum = (behind) => Object.values(behind).reduce((all, some) => all + some, 0);

/** From the API's `behind`, which counts subscribers by reason. */
export function reasons(behind) {
  const line = ([name, subscribers]) =>
    h("li", stateBadge(name), h("b", number(subscribers)), h("p.muted", explanation(name)));
  return h("ul.reasons", Object.entries(behind).map(line));
}

/** Always an element, so that what follows it keeps its place when it comes and goes. */
export function silentNodes({ silent_nodes: silent }) {
  const text = "The subscriptions held there are missing from these figures.";
  return h("div", silent > 0 && notice("warn", `${count(silent, "node")} did not answer`, text));
}
