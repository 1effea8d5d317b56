// The organisations that the viewer administers.

import { get } from "./api.js";
import { h } from "./dom.js";
import { live } from "./live.js";
import { card, codes, empty, details, heading } from "./parts.js";
import { to } from "./routes.js";

function organisationCard({ name, domain, identity, administrators, servers }) {
  return card(
    name,
    details([
      ["Domain", h("code", domain)],
      ["Identity", h("code", identity)],
      ["Administrators", codes(administrators)],
      ["MCPTT servers", codes(servers)],
    ]),
    h("a.button", { href: to("documents", { organisation: name }) }, "Documents"),
  );
}

function render({ organisations }) {
  if (organisations.length) return h("div.columns", organisations.map(organisationCard));
  const advice = [
    "Add an ",
    h("code", "[[organisation]]"),
    " to the configuration, and reload it.",
  ];
  return h("div.card", empty("There are no organisations", advice));
}

export function organisationsPage(_, signal) {
  return [
    heading("Organisations", { detail: "They are set in the server's configuration file." }),
    live({ signal, load: () => get("organisations"), render }).element,
  ];
}
