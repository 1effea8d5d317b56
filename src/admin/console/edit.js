// The tab that edits a document. Every write names the ETag that it replaces.

import { call, get, ifMatch } from "./api.js";
import { conflictView } from "./conflict.js";
import { confirmDanger, toast, toastError } from "./dialogs.js";
import { h, show } from "./dom.js";
import { Draft, drafts } from "./draft.js";
import { editor } from "./editor.js";
import { validator } from "./findings.js";
import { button, failure, loading } from "./parts.js";
import { rolloutCard } from "./rollout.js";

const NOTHING = { version: 0, etag: null, text: "" };

export function editTab({ name, signal, refresh }) {
  let draft = null;
  let isSaving = false;
  /** The newest version that has been loaded, or offered for merging. */
  let followed = null;

  const view = editor({ signal, label: "The document's XML", oninput: typed });
  const checks = validator({ name, signal, view });
  const rollout = rolloutCard(name, signal);
  const [above, actions] = [h("div", loading()), h("div.actions")];
  const panel = h(
    "section.card.flush",
    { hidden: true },
    h("header", checks.verdict, actions),
    view.element,
    checks.list,
  );

  function showActions() {
    const canSave = draft.isChanged && !isSaving;
    show(
      actions,
      h("span.muted", draft.isChanged && "Unsaved edits"),
      draft.isChanged
        ? button("Discard", discard, "quiet")
        : h("button.quiet", { onclick: remove, hidden: !draft.base.etag }, "Delete"),
      h(
        "button.primary",
        { onclick: save, "aria-disabled": `${!canSave}`, title: "Ctrl+S" },
        "Save",
      ),
    );
  }

  function adopt(next) {
    draft = next;
    drafts.set(name, draft);
    panel.hidden = false;
    above.replaceChildren();
    view.setText(draft.text);
    checks.checkSoon(draft.text);
    showActions();
  }

  function typed(text) {
    draft.edit(text);
    checks.checkSoon(text);
    showActions();
  }

  /** Shows `newest` or, if that would lose edits, the conflict with it. */
  async function follow(newest) {
    if (isSaving || newest.version === followed || newest.version === draft?.base.version) return;
    const version = (followed = newest.version);
    const isOutdated = () => signal.aborted || followed !== version;
    try {
      const theirs = newest.etag
        ? await get("document", { name, version })
        : { ...newest, text: "" };
      if (isOutdated()) return;
      // The texts are the same after a save whose response was lost.
      if (!draft?.isChanged || draft.exact === theirs.text) return adopt(new Draft(theirs));
      const conflict = await conflictView({ name, draft, theirs, adopt, discard });
      if (!isOutdated()) above.replaceChildren(conflict);
    } catch (error) {
      followed = null;
      above.replaceChildren(failure(error, refresh));
    }
  }

  async function save() {
    if (!draft?.isChanged || isSaving) return;
    const text = draft.exact;
    isSaving = true;
    showActions();
    try {
      const request = { body: text, headers: ifMatch(draft.base.etag) };
      const { version, etag } = await call("PUT", "document", { name }, request);
      adopt(new Draft({ version, etag, text }, draft.exact));
      toast(`Saved as version ${version}`);
    } catch (error) {
      toastError("Not saved", error);
    }
    isSaving = false;
    showActions();
    refresh();
  }

  async function discard() {
    const body = h("p", "The editor goes back to the stored document.");
    if (!(await confirmDanger("Discard your edits?", body, "Discard"))) return;
    adopt(new Draft(draft.base));
    followed = null;
    refresh();
  }

  async function remove() {
    const headers = ifMatch(draft.base.etag);
    const effect = "Its subscribers are told that it is gone.";
    const body = h("p", `${effect} It can be brought back from its history.`);
    if (!(await confirmDanger("Delete this document?", body, "Delete"))) return;
    await call("DELETE", "document", { name }, { headers }).then(
      () => toast("Deleted"),
      (error) => toastError("Not deleted", error),
    );
    refresh();
  }

  function saveOnShortcut(event) {
    if (event.key !== "s" || !(event.ctrlKey || event.metaKey)) return;
    event.preventDefault();
    if (!document.querySelector("dialog")) save();
  }

  addEventListener("keydown", saveOnShortcut, { signal });
  signal.addEventListener("abort", () => draft?.isChanged || drafts.delete(name));
  if (drafts.get(name)?.isChanged) adopt(drafts.get(name));
  return {
    element: h("div.beside", h("div.stack", above, panel), rollout.element),
    update([newest], storedName) {
      // A new document may be stored under another spelling of its name.
      if (storedName !== name && drafts.delete(name)) drafts.set(storedName, draft);
      name = storedName;
      follow(newest ?? NOTHING);
      rollout.follow(newest?.version);
    },
  };
}
