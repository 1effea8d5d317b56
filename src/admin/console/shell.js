// What surrounds every page.

import { h } from "./dom.js";
import { button } from "./parts.js";
import { to } from "./routes.js";

const SECTIONS = [
  ["", "Overview"],
  ["organisations", "Organisations"],
  ["documents", "Documents"],
  ["subscriptions", "Subscriptions"],
];

export function shell(viewer, signOut) {
  const links = SECTIONS.map(([page, text]) => h("a", { href: to(page) }, text));
  const main = h("main.stack", { tabindex: -1 });
  const element = h(
    "div",
    { onkeydown: searchOnSlash },
    button("Skip to the page", () => main.focus(), "skip"),
    h(
      "header.top",
      document.querySelector(".brand").cloneNode(true),
      h("nav.tabs", { "aria-label": "Sections" }, links),
      h("div.viewer", h("span.muted", viewer), button("Sign out", signOut, "quiet")),
    ),
    main,
  );

  function open(section, page) {
    links.forEach((link, index) => {
      link.ariaCurrent = SECTIONS[index][0] === section ? "page" : null;
    });
    main.replaceChildren(...page.filter(Boolean));
    main.focus({ preventScroll: true });
    scrollTo(0, 0);
  }
  return { element, open };
}

function searchOnSlash(event) {
  const box = document.querySelector("input.search");
  if (event.key !== "/" || !box || event.target.matches("input, textarea, select")) return;
  event.preventDefault();
  box.focus();
}
