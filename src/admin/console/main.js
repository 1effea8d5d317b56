// Starts the console, and shows the page that the address names.

import { call, token } from "./api.js";
import { documentPage } from "./document.js";
import { documentsPage } from "./documents.js";
import { h } from "./dom.js";
import { setClock } from "./format.js";
import { organisationsPage } from "./organisations.js";
import { overviewPage } from "./overview.js";
import { empty, heading } from "./parts.js";
import { here, to } from "./routes.js";
import { shell } from "./shell.js";
import { signInPage } from "./sign-in.js";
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
  const { page, parameters } = here();
  const [make, section] = PAGES.get(page) ?? [missingPage];
  frame.open(section, make(parameters, visit.signal));
}

/** The token is kept only once the server has taken it. */
async function signIn(bearer) {
  if (!/^[!-~]+$/.test(bearer)) throw new Error("A token has no spaces or accented letters");
  const overview = await call("GET", "overview", {}, { bearer });
  token.set(bearer);
  setClock(overview.now);
  frame = shell(overview.viewer, signOut);
  root.replaceChildren(frame.element);
  showPage();
}

/** Loading afresh drops all that was read, and any unsaved edits. */
function signOut() {
  token.forget();
  askForToken();
  location.reload();
}

function askForToken(error) {
  visit.abort();
  frame = null;
  root.replaceChildren(signInPage(signIn, error));
  root.querySelector("input").focus();
}

function arrive() {
  const linked = location.hash.match(/^#token=(.*)$/)?.[1];
  if (linked !== undefined) history.replaceState(null, "", to(""));
  else if (frame) return showPage();
  const bearer = linked ?? token.get();
  if (bearer) signIn(bearer).catch(askForToken);
  else askForToken();
}

addEventListener("hashchange", arrive);
addEventListener("signedout", () => {
  token.forget();
  if (frame) askForToken(new Error("The server no longer accepts your token"));
});
arrive();
