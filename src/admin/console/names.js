// Documents' names, as people read them.

import { h } from "./dom.js";
import { to } from "./routes.js";

const KINDS = new Map([
  ["org.3gpp.mcptt", "Service configuration"],
  ["org.3gpp.mcptt.service-config", "Service configuration"],
  ["org.3gpp.mcptt.ue-config", "UE configuration"],
  ["org.3gpp.mcptt.ue-init-config", "Initial UE configuration"],
  ["org.3gpp.mcptt.user-profile", "User profile"],
  ["org.openmobilealliance.groups", "Group"],
  ["resource-lists", "Resource lists"],
]);

export function decoded(name) {
  try {
    return decodeURIComponent(name);
  } catch {
    return name;
  }
}

/** Takes `AUID/users/XUI/file` or `AUID/global/…/file` apart. */
export function describe(name) {
  const [auid, tree, ...path] = name.split("/").map(decoded);
  const file = path.pop() || decoded(name);
  return { kind: KINDS.get(auid) ?? auid, owner: path.join("/") || tree, file };
}

export const documentLink = (name, text) => h("a", { href: to("document", { name }) }, text);
