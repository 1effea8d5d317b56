// Confirmation dialogs and toasts.

import { h } from "./dom.js";
import { button } from "./parts.js";

const TOAST_TIME = 5000;

/** Whether the user agrees to `action`. */
export function confirm({ title, body, action, style = "primary" }) {
  const agree = (event) => {
    event.preventDefault();
    dialog.close("yes");
  };
  const dialog = h(
    "dialog",
    { "aria-labelledby": "question" },
    h(
      "form.stack",
      { onsubmit: agree },
      h("h2", { id: "question" }, title),
      body,
      h(
        "div.actions",
        button("Cancel", () => dialog.close()),
        h(`button.${style}`, action),
      ),
    ),
  );
  document.body.append(dialog);
  dialog.showModal();
  const left = new AbortController();
  addEventListener("hashchange", () => dialog.close(), { signal: left.signal });
  return new Promise((resolve) => {
    dialog.onclose = () => {
      left.abort();
      dialog.remove();
      resolve(dialog.returnValue === "yes");
    };
  });
}

export const confirmDanger = (title, body, action) =>
  confirm({ title, body, action, style: "danger" });

/** An error stays until it is dismissed, or until the next toast. */
export function toast(text, tone = "good") {
  const note = h(`div.toast.${tone}`, h("span", text));
  document.getElementById("toasts").replaceChildren(note);
  if (tone === "bad") note.append(button("Dismiss", () => note.remove(), "quiet"));
  else setTimeout(() => note.remove(), TOAST_TIME);
}

/** Says that a write did not happen, as in "Not saved", and why. */
export function toastError(outcome, { status, message }) {
  if (status === 0)
    toast("The server did not answer. The history shows whether it was done.", "bad");
  else toast(`${outcome}. ${status === 412 ? "Somebody else changed it first." : message}`, "bad");
}
