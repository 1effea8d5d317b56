// One subscription: its dialog, and what it was last told.

import { call, get } from "./api.js";
import { explanation, stateBadge } from "./behind.js";
import { confirmDanger, toast } from "./dialogs.js";
import { h } from "./dom.js";
import { count, when } from "./format.js";
import { live } from "./live.js";
import { decoded, describe, documentLink } from "./names.js";
import { badge, button, card, codes, empty, details, heading, table } from "./parts.js";
import { to } from "./routes.js";
import { peer } from "./subscriptions.js";

const parent = { href: to("subscriptions"), text: "Subscriptions" };
const path = (id) => `subscriptions/${encodeURIComponent(id)}`;

async function end({ id, subscriber }) {
  const mayReturn = h("input", { type: "checkbox" });
  const body = [
    h("p", h("code", subscriber), " gets a last NOTIFY, and then hears of no more changes."),
    h("label.check", mayReturn, "Invite it to subscribe again at once"),
  ];
  if (!(await confirmDanger("End this subscription?", body, "End it"))) return;
  try {
    await call("DELETE", path(id), { may_return: mayReturn.checked });
    toast("The subscription has ended");
    location.hash = parent.href;
  } catch (error) {
    toast(error.message, "bad");
  }
}

const state = (row) =>
  details([
    ["State", [stateBadge(row.behind), h("p.muted", explanation(row.behind))]],
    ["Last told", row.last_notify ? when(row.last_notify) : "Not yet"],
    ["Expires", when(row.expires)],
    ["Comes from", peer(row)],
    ["Diff mode", h("code", row.mode)],
    ["Watches", codes(row.watches.map(decoded))],
  ]);

const dialog = ({ call_id, from, to, contact, routes, notify_cseq, subscribe_cseq }) =>
  details([
    ["Call-ID", h("code", call_id)],
    ["From", h("code", from)],
    ["To", h("code", to)],
    ["Contact", h("code", contact)],
    ["Route set", codes(routes)],
    ["CSeq", `${subscribe_cseq} SUBSCRIBE, ${notify_cseq} NOTIFY`],
  ]);

function told({ told: rows, told_count: all }) {
  const unsure = "The server cannot be sure what it holds.";
  const title = ({ document: name }) => [
    documentLink(name, describe(name).file),
    h("p.muted", decoded(name)),
  ];
  const columns = [
    ["Document", title],
    ["ETag", ({ etag }) => (etag ? h("code", etag) : badge("warn", "Unknown", unsure)), "figure"],
  ];
  const shown = `${rows.length < all ? `${rows.length} of ` : ""}${count(all, "document")}`;
  return card(
    "What it was last told",
    all ? table(columns, rows) : empty("Nothing", "It has acknowledged no document."),
    h("span.muted", shown),
  );
}

function render(row) {
  if (!row) {
    const text = "It has ended or expired, or belongs to another organisation.";
    return [
      heading("Subscription", { parent }),
      h("div.card", empty("No such subscription", text)),
    ];
  }
  const actions = button("End subscription", () => end(row));
  return [
    heading(row.subscriber, { parent, actions, detail: row.is_server && "An MCPTT server" }),
    h("div.columns", card("Subscription", state(row)), card("SIP dialog", dialog(row.dialog))),
    told(row),
  ];
}

export function subscriptionPage({ id }, signal) {
  const load = () =>
    get(path(id)).catch((error) => (error.status === 404 ? null : Promise.reject(error)));
  return [live({ signal, every: (row) => row && 2000, load, render }).element];
}
