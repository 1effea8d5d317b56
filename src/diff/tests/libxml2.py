"""Applies patches with selectors evaluated by libxml2, and compares its canonical XML.

The argument is a JSON file of [old, xcap-diff body, new, what xcapd's applier made].
Edits are made in minidom, since lxml rewrites the prefixes of nodes that it moves.
"""

import json
import sys
from xml.dom import minidom
from xml.sax.saxutils import escape, quoteattr

from lxml import etree

DIFF = "{urn:ietf:params:xml:ns:xcap-diff}"


def parse(text):
    return etree.fromstring(text.encode()).getroottree()


def canonical(text):
    return etree.tostring(parse(text), method="c14n", with_comments=True)


def write(node):
    inside = "".join(map(write, node.childNodes))
    if node.nodeType == node.ELEMENT_NODE:
        attributes = "".join(f" {k}={quoteattr(v or '')}" for k, v in node.attributes.items())
        return f"<{node.tagName}{attributes}>{inside}</{node.tagName}>"
    if is_text(node):
        return escape(node.data, {"\r": "&#13;"})
    return inside if node.nodeType == node.DOCUMENT_NODE else node.toxml()


def is_text(node):
    return node.nodeType in (node.TEXT_NODE, node.CDATA_SECTION_NODE)


def twin(node, dom):
    """The minidom node in the place of an lxml element, comment or instruction."""
    parent = dom if node.getparent() is None else twin(node.getparent(), dom)
    others = [child for child in parent.childNodes if not is_text(child)]
    return others[len(list(node.itersiblings(preceding=True)))]


def twin_text(text, dom):
    holder = twin(text.getparent(), dom)
    return holder.nextSibling if text.is_tail else holder.firstChild


def names(elements):
    return [(e.tag, sorted(e.attrib)) for top in elements for e in top.iter(etree.Element)]


def apply(text, operation, content):
    tree, dom = parse(text), minidom.parseString(text.encode())
    prefixes = {prefix: uri for prefix, uri in operation.nsmap.items() if prefix}
    sel, kind = "/" + operation.get("sel"), etree.QName(operation).localname
    assert operation.tag == DIFF + kind
    [found] = tree.xpath(sel, namespaces=prefixes)
    value, added = operation.text or "", operation.get("type")

    if isinstance(found, tuple):
        assert kind == "remove"
        [owner] = tree.xpath(sel + "/..")
        twin(owner, dom).removeAttribute("xmlns:" + found[0])
    elif getattr(found, "is_attribute", False):
        name, owner = etree.QName(found.attrname), twin(found.getparent(), dom)
        attribute = owner.getAttributeNodeNS(name.namespace, name.localname)
        if kind == "remove":
            owner.removeAttributeNode(attribute)
        else:
            attribute.value = value
    elif added:
        name = added.replace("namespace::", "xmlns:").lstrip("@")
        prefix = name.rpartition(":")[0]
        assert prefix in ("", "xml", "xmlns") or prefixes[prefix] == found.nsmap[prefix]
        owner = twin(found, dom)
        assert not owner.hasAttribute(name)
        owner.setAttributeNS(prefixes.get(prefix, prefix) or None, name, value)
    else:
        node = twin_text(found, dom) if isinstance(found, str) else twin(found, dom)
        pos = operation.get("pos", "append" if kind == "add" else "before")
        parent, following = {
            "append": (node, None),
            "prepend": (node, node.firstChild),
            "before": (node.parentNode, node),
            "after": (node.parentNode, node.nextSibling),
        }[pos]
        siblings = list(parent.childNodes)
        at = siblings.index(following) if following else len(siblings)
        start, end = at, at + (kind != "add")
        ws = operation.get("ws")
        start, end = start - (ws == "before"), end + (ws == "after")
        assert all(n is node or is_text(n) and not n.data.strip() for n in siblings[start:end])
        parent.childNodes[start:end] = list(content.childNodes)
        # Prefixes were copied as they are, so they must mean here what they meant in the diff.
        if names(operation):
            patched = parse(write(dom))
            elements = patched.xpath((sel if parent is node else sel.rpartition("/")[0]) + "/*")
            skipped = sum(n.nodeType == n.ELEMENT_NODE for n in siblings[:start])
            assert names(elements[skipped:][: len(operation.findall("*"))]) == names(operation)
    return write(dom)


def plain(text):
    """Without CDATA sections, which are not nodes in XPath."""
    return write(minidom.parseString(text.encode()))


with open(sys.argv[1], encoding="utf-8") as file:
    cases = json.load(file)
for old, body, new, ours in cases:
    try:
        text = plain(old)
        contents = minidom.parseString(body.encode()).documentElement.childNodes[1].childNodes
        for operation, content in zip(parse(body).getroot()[0], list(contents), strict=True):
            if operation.tag != DIFF + "body-not-changed":
                text = apply(text, operation, content)
        assert canonical(text) == canonical(new), "libxml2's result differs"
        assert canonical(ours) == canonical(new), "xcapd's result differs"
    except Exception:
        print(old, body, new, sep="\n\n", file=sys.stderr)
        raise
print(len(cases), "agree")
