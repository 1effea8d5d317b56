// The list of documents, of one organisation or of all.

import { get } from "./api.js";
import { confirm } from "./dialogs.js";
import { h } from "./dom.js";
import { hasEdits } from "./draft.js";
import { size, when } from "./format.js";
import { describe, documentLink } from "./names.js";
import { paged, searchBox } from "./paged.js";
import { badge, button, empty, heading, table } from "./parts.js";
import { to } from "./routes.js";

const EXAMPLE = "org.3gpp.mcptt.user-profile/users/sip:dave@example.com/mcptt-user-profile-0.xml";

function title({ name }) {
  const { file, owner } = describe(name);
  const unsaved = hasEdits(name) && [" ", badge("warn", "Unsaved edits")];
  return [documentLink(name, file), unsaved, h("p.muted", owner)];
}

const COLUMNS = [
  ["Document", title],
  ["Kind", ({ name }) => describe(name).kind, "kind"],
  ["Version", ({ version }) => version, "extra.figure"],
  ["Size", (row) => size(row.size), "extra.figure"],
  ["Changed", ({ at }) => when(at), "extra.figure"],
];

async function create() {
  const field = h("input", { required: true, spellcheck: "false" });
  const body = [
    h("label.field", "Its path below the XCAP root", field),
    h("p.muted", "For example ", h("code", EXAMPLE)),
  ];
  if (await confirm({ title: "New document", body, action: "Open the editor" })) {
    location.hash = to("document", { name: field.value.trim() });
  }
}

export function documentsPage({ organisation, search }, signal) {
  const label = "Search by file, owner or AUID";
  const box = searchBox({ signal, label, value: search, onsearch: () => list.restart() });
  const nothing = () =>
    box.value
      ? empty("No document matches", "The search looks at documents' paths, not at their text.")
      : empty("There are no documents yet", ["Make one, or run ", h("code", "xcapd import"), "."]);
  const list = paged({
    signal,
    every: 5000,
    load: (page) => get("documents", { organisation, search: box.value.trim(), ...page }),
    read: ({ documents, total }) => ({ rows: documents, total }),
    key: ({ name }) => name,
    render: (rows, _, pager) =>
      h("div.card.flush", rows.length ? [table(COLUMNS, rows), pager] : nothing()),
  });
  return [
    heading(organisation ? `Documents of ${organisation}` : "Documents", {
      parent: organisation && { href: to("organisations"), text: "Organisations" },
      actions: button("New document", create),
    }),
    h("div.toolbar", box),
    list.element,
  ];
}
