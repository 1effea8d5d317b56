// Asking for an administrator's token.

import { h, show } from "./dom.js";
import { notice } from "./parts.js";
import { brand } from "./shell.js";

/** `signIn(token)` fails with the reason. `error` is why the last attempt did. */
export function signInPage(signIn, error) {
  document.title = "Sign in · xcapd";
  const trouble = h("div");
  const explain = ({ status, message }) =>
    show(trouble, notice("bad", status === 401 ? "The server does not know this token" : message));
  if (error) explain(error);

  const field = h("input", { type: "password", required: true, autocomplete: "current-password" });
  function onsubmit(event) {
    event.preventDefault();
    show(trouble);
    signIn(field.value.trim()).catch((error) => {
      explain(error);
      field.select();
    });
  }
  return h(
    "main.sign-in",
    h(
      "form.card.stack",
      { onsubmit },
      brand(),
      h("h1", "Sign in"),
      trouble,
      h("label.field", "Administrator's token", field),
      h("button.primary", "Sign in"),
      h(
        "p.muted",
        "To make one, run this on the server:",
        h("code.line", "xcapd admin-token IDENTITY"),
      ),
    ),
  );
}
