// Making elements. Text enters the document only as text nodes, never as markup.

// Controls that would hide, or would turn the text around them: "\u202Efdp.exe" reads "exe.pdf".
const UNSEEN = /(?!\n)[\p{Cc}\p{Bidi_Control}\u200b\u2028\u2029\u2060\ufeff]/gu;

export const visible = text => text.replace(UNSEEN, character =>
  `<U+${character.codePointAt(0).toString(16).toUpperCase().padStart(4, "0")}>`);

// For each element, its attributes that are functions, such as onclick.
export const handlers = new WeakMap();

export function setAttribute(node, name, value) {
  // The content security policy allows styles only through the object model.
  if (name === "style") node.style.cssText = value;
  else node.setAttribute(name, value);
}

function fill(node, classes, contents) {
  if (classes.length) node.setAttribute("class", classes.join(" "));
  for (const content of contents.flat(Infinity)) {
    if (!content) continue;
    if (typeof content === "string") node.append(visible(content));
    else if (content instanceof Node) node.append(content);
    else for (const [name, value] of Object.entries(content)) {
      if (typeof value === "function") {
        node[name] = value;
        handlers.set(node, {...handlers.get(node), [name]: value});
      } else if (value !== false && value !== undefined && value !== null) {
        setAttribute(node, name, value === true ? "" : value);
      }
    }
  }
  return node;
}

// element("a.more", {href}, "text", node, [nodes]). What is false or empty is left out.
export function element(selector, ...contents) {
  const [tag, ...classes] = selector.split(".");
  return fill(document.createElement(tag), classes, contents);
}

export function shape(selector, ...contents) {
  const [tag, ...classes] = selector.split(".");
  return fill(document.createElementNS("http://www.w3.org/2000/svg", tag), classes, contents);
}

export const find = selector => document.querySelector(selector);
