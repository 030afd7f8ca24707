// Brings the page up to date in place, so that focus, a click and an open menu outlast new facts.
// An element with a `data-key` is only ever reused for the same key: a button that was about one
// robot never comes to be about another.
function patch(parent, ...children) {
  const wanted = children
    .flat()
    .filter(Boolean)
    .map((child) => (typeof child === "string" ? new Text(child) : child));
  const kindOf = (node) => `${node.nodeName} ${node.dataset?.key ?? ""}`;
  const spare = new Map();
  for (const node of parent.childNodes) {
    if (!spare.has(kindOf(node))) spare.set(kindOf(node), []);
    spare.get(kindOf(node)).push(node);
  }
  const nodes = wanted.map((fresh) => {
    const old = spare.get(kindOf(fresh))?.shift();
    return old ? patchNode(old, fresh) : fresh;
  });
  for (const node of [...spare.values()].flat()) node.remove();
  // Moving an element takes its focus, so the others move around the one that has it.
  let next = parent.firstChild;
  for (const node of nodes) {
    if (node === next || node.contains(document.activeElement)) next = node.nextSibling;
    else parent.insertBefore(node, next);
  }
}

function patchNode(old, fresh) {
  if (old instanceof Text) {
    if (old.data !== fresh.data) old.data = fresh.data;
    return old;
  }
  for (const name of old.getAttributeNames()) {
    if (!fresh.hasAttribute(name) && name !== "open") old.removeAttribute(name);
  }
  for (const { name, value } of fresh.attributes) {
    if (old.getAttribute(name) !== value) old.setAttribute(name, value);
  }
  old.onclick = fresh.onclick;
  patch(old, ...fresh.childNodes);
  return old;
}

// As patch, and hides the parent while it has nothing to show.
function patchOrHide(parent, children) {
  parent.hidden = !children;
  patch(parent, children ?? []);
}
