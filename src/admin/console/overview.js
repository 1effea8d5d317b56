// The server at a glance.

import { get } from "./api.js";
import { reasons, silentNodes, sum } from "./behind.js";
import { GAP, chart } from "./chart.js";
import { h } from "./dom.js";
import { count, duration, number, percent, setClock } from "./format.js";
import { live } from "./live.js";
import { badge, card, empty, details, heading, notice } from "./parts.js";
import { to } from "./routes.js";

const CHART_WINDOW = 300_000;

/** The server keeps no time series, so the charts have what this tab has seen. */
let samples = [];
let previous = null;

function record(overview) {
  const { now, started, subscriptions, counters } = overview;
  const sample = { at: now, total: subscriptions.total, behind: sum(subscriptions.behind) };
  const elapsed = now - previous?.now;
  // A restart sets the counters back.
  if (previous?.started === started && elapsed > 0 && elapsed <= GAP) {
    for (const [name, value] of Object.entries(counters)) {
      sample[name] = (1000 * (value - previous.counters[name])) / elapsed;
    }
  }
  previous = overview;
  samples = [...samples.filter(({ at }) => at < now && at >= now - CHART_WINDOW), sample];
}

const tile = (label, value, detail, href) =>
  h("a.card.tile", { href }, h("span", label), h("b", value), h("span.muted", detail));

function tiles({ subscriptions: { total, servers, behind }, documents, administers_all: all }) {
  const lagging = sum(behind);
  return h(
    "div.tiles",
    tile("Subscriptions", number(total), count(servers, "MCPTT server"), to("subscriptions")),
    tile(
      "Up to date",
      total ? percent(total - lagging, total) : "–",
      count(total - lagging, "subscription"),
      to("subscriptions"),
    ),
    tile("Behind", number(lagging), "yet to acknowledge", to("subscriptions", { behind: true })),
    tile("Documents", number(documents), all ? "in the store" : "in your care", to("documents")),
  );
}

function charts({ store }) {
  const where = store.shared ? ", on this node" : "";
  const subscriptions = [
    ["total", "All", "info"],
    ["behind", "Behind", "warn"],
  ];
  const notifies = [
    ["notifies", "Sent", "info"],
    ["acknowledged", "Acknowledged", "good"],
    ["retransmissions", "Sent again", "warn"],
    ["failed", "Failed", "bad"],
  ];
  return h(
    "div.columns.three",
    chart("Subscriptions", subscriptions, samples),
    chart(`NOTIFYs a second${where}`, notifies, samples),
    chart(`XCAP requests a second${where}`, [["http_requests", "Requests", "info"]], samples),
  );
}

function behindCard({ total, behind }) {
  if (sum(behind) > 0) {
    const list = h("a", { href: to("subscriptions", { behind: true }) }, "List them");
    return card("Who is behind", reasons(behind), list);
  }
  return card(
    "Who is behind",
    total
      ? empty("Nobody", "Every subscriber has acknowledged the current state.")
      : empty("Nobody has subscribed yet", ["Try it with ", h("code", "xcapd watch"), "."]),
  );
}

function server({ release, now, started, xcap_root: root, store, subscriptions }) {
  const health = store.reachable ? badge("good", "Reachable") : badge("bad", "Away");
  return card(
    "Server",
    details([
      ["XCAP root", h("code", root)],
      ["Store", [store.shared ? "PostgreSQL " : "SQLite ", health]],
      ["Nodes", number(subscriptions.nodes)],
      ["Running for", duration(now - started)],
      ["Release", release],
    ]),
  );
}

function render(overview) {
  setClock(overview.now);
  record(overview);
  const away = "No document can be saved until it is back.";
  return [
    h("div", !overview.store.reachable && notice("bad", "The store does not answer", away)),
    silentNodes(overview.subscriptions),
    tiles(overview),
    charts(overview),
    h("div.columns", behindCard(overview.subscriptions), server(overview)),
  ];
}

export function overviewPage(_, signal) {
  const load = () => get("overview");
  return [heading("Overview"), live({ signal, every: 2000, load, render }).element];
}
