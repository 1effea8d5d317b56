// Shows the page that the address names, once somebody has signed in.

import { useToken } from "./api.js";
import { documentPage } from "./document.js";
import { documentsPage } from "./documents.js";
import { h } from "./dom.js";
import { setClock } from "./format.js";
import { organisationsPage } from "./organisations.js";
import { overviewPage } from "./overview.js";
import { empty, heading } from "./parts.js";
import { currentRoute, to } from "./routes.js";
import { shell } from "./shell.js";
import { subscriptionPage } from "./subscription.js";
import { subscriptionsPage } from "./subscriptions.js";

/** Each page with the section it is in. A page takes its parameters and a signal to stop. */
const PAGES = new Map([
  ["", [overviewPage, ""]],
  ["organisations", [organisationsPage, "organisations"]],
  ["documents", [documentsPage, "documents"]],
  ["document", [documentPage, "documents"]],
  ["subscriptions", [subscriptionsPage, "subscriptions"]],
  ["subscription", [subscriptionPage, "subscriptions"]],
]);

const STYLES = ["layout", "parts", "dialogs", "figures", "editor", "history"];

const root = document.getElementById("console");
let frame = null;
let visit = new AbortController();

const missingPage = () => [
  heading("No such page"),
  empty("The console has nothing at this address", h("a", { href: to("") }, "Go to the overview")),
];

function showPage() {
  visit.abort();
  visit = new AbortController();
  const { page, parameters } = currentRoute();
  const [make, section] = PAGES.get(page) ?? [missingPage];
  frame.open(section, make(parameters, visit.signal));
}

export function open({ token, viewer, now, signOut }) {
  useToken(token);
  setClock(now);
  frame = shell(viewer, signOut);
  root.replaceChildren(frame.element);
  showPage();
}

/** Unsaved edits stay, for whoever has to sign in again in the middle of them. */
export function close() {
  visit.abort();
  frame = null;
  root.replaceChildren();
  document.querySelector("dialog")?.close();
}

const loadStyle = (name) =>
  new Promise((onload, onerror) => {
    document.head.append(
      h("link", { rel: "stylesheet", href: `console/${name}.css`, onload, onerror }),
    );
  });

addEventListener("hashchange", () => frame && showPage());
await Promise.all(STYLES.map(loadStyle));
