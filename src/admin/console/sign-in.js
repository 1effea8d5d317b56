// Signing in and out. This is written into the page, since no file can be loaded before that.

/** Kept for this tab alone, and never in a cookie, which another site could make use of. */
const TOKEN = "xcapd-token";

const form = document.getElementById("sign-in");
const field = form.querySelector("input");
let main = null;

const session = (method, token) =>
  fetch("api/session", { method, headers: { Authorization: `Bearer ${token}` } });

const fail = (message) => () => Promise.reject(new Error(message));

async function signIn(token) {
  if (!/^[!-~]+$/.test(token)) throw new Error("a token has no spaces or accented letters");
  const response = await session("POST", token).catch(fail("the server does not answer"));
  const result = await response.json().catch(fail(`unreadable result (${response.status})`));
  if (!response.ok) throw new Error(result.error);
  sessionStorage.setItem(TOKEN, token);
  main = await import("./console/main.js").catch(
    fail("the console did not load. Allow its cookie, and reload"),
  );
  form.hidden = true;
  form.reset();
  main.open({ ...result, token, signOut });
}

/** Loading afresh drops all that was read, and any unsaved edits. */
async function signOut() {
  const token = sessionStorage.getItem(TOKEN);
  sessionStorage.removeItem(TOKEN);
  main.close();
  // The cookie opens no data, so it may stay if the server is unreachable.
  await session("DELETE", token).catch(() => null);
  askForToken();
  location.reload();
}

function askForToken(error) {
  main?.close();
  document.title = "Sign in · xcapd";
  form.querySelector("[role=alert]").textContent = error ? `Not signed in: ${error.message}.` : "";
  form.hidden = false;
  field.focus();
  field.select();
}

/** Takes a link's token out of the address, and so out of the history. */
function linkedToken() {
  const token = location.hash.match(/^#token=(.+)$/)?.[1];
  if (token) history.replaceState(null, "", "#/");
  return token;
}

form.onsubmit = (event) => {
  event.preventDefault();
  signIn(field.value.trim()).catch(askForToken);
};
addEventListener("hashchange", () => {
  const token = linkedToken();
  if (token) signIn(token).catch(askForToken);
});
addEventListener("signedout", () => {
  sessionStorage.removeItem(TOKEN);
  askForToken(new Error("the server no longer accepts your token"));
});

const known = linkedToken() ?? sessionStorage.getItem(TOKEN);
if (known) signIn(known).catch(askForToken);
else askForToken();
