// Brings the document into line with what was drawn anew, in place, so that the focus, the
// selection and what is being typed all survive. Elements are matched by their id or data-key, and
// otherwise in order.

import {element, handlers, setAttribute} from "./dom.js";

const keyOf = node => `${node.nodeName} ${node.id || (node.dataset?.key ?? "")}`;

// Replacing a text would collapse the selection in it.
function patchText(node, text) {
  const selection = getSelection(), {anchorNode, anchorOffset, focusNode, focusOffset} = selection;
  const length = node.length;
  const moved = (end, offset) =>
    end !== node ? offset : offset === length ? text.length : Math.min(offset, text.length);
  node.data = text;
  if (anchorNode === node || focusNode === node)
    selection.setBaseAndExtent(anchorNode, moved(anchorNode, anchorOffset),
      focusNode, moved(focusNode, focusOffset));
}

function patchNode(node, wanted) {
  if (node instanceof Text) {
    if (node.data !== wanted.data) patchText(node, wanted.data);
    return;
  }
  for (const name of node.getAttributeNames())
    if (!wanted.hasAttribute(name)) node.removeAttribute(name);
  for (const {name, value} of wanted.attributes)
    if (node.getAttribute(name) !== value) setAttribute(node, name, value);
  for (const name in handlers.get(node)) node[name] = null;
  handlers.set(node, handlers.get(wanted));
  Object.assign(node, handlers.get(node));
  patchChildren(node, [...wanted.childNodes]);
}

const isInUse = node =>
  node.contains(document.activeElement) || node.contains(getSelection().anchorNode);

function patchChildren(parent, wanted) {
  const spare = new Map();
  for (const node of parent.childNodes)
    (spare.get(keyOf(node)) ?? spare.set(keyOf(node), []).get(keyOf(node))).push(node);
  const nodes = wanted.map(each => spare.get(keyOf(each))?.shift() ?? each);
  for (const node of [...spare.values()].flat()) node.remove();

  let next = parent.firstChild;
  nodes.forEach((node, i) => {
    // A node that is moved loses the focus, so the others make way for it.
    if (node !== next && node.parentNode === parent && isInUse(node)) {
      while (next.nextSibling !== node) next.nextSibling.remove();
      next.remove();
      next = node;
    }
    if (node === next) next = node.nextSibling;
    else parent.insertBefore(node, next);
    if (node !== wanted[i]) patchNode(node, wanted[i]);
  });
}

export function patch(parent, ...contents) {
  patchChildren(parent, [...element("div", contents).childNodes]);
}

// For a part whose own state has changed. Not at once, since a patch itself may cause a blur.
export const redraw = () => queueMicrotask(() => dispatchEvent(new Event("redraw")));
