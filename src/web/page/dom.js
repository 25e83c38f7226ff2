// Builds and updates elements. Text from the server only ever becomes text nodes.

export const byId = (id) => document.getElementById(id);

function build(element, attributes, children) {
  Object.entries(attributes).forEach(([name, value]) => value !== undefined && element.setAttribute(name, value));
  element.append(...children.flat(Infinity));
  return element;
}
export const html = (tag, attributes, ...children) => build(document.createElement(tag), attributes, children);
export const svg = (tag, attributes, ...children) => build(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
export const marks = (...words) => words.filter(Boolean).map((word) => html("span", { class: "mark" }, word));
export const meter = ({ share, text }, label) => [html("meter", { value: share, "aria-label": label }), " ", text];

function patch(target, fresh) {
  const children = [...fresh.childNodes];
  children.forEach((child, at) => {
    const old = target.childNodes[at];
    if (!old) return target.append(child);
    if (old.isEqualNode(child)) return;
    if (old.nodeName !== child.nodeName || old.nodeType === Node.TEXT_NODE) return old.replaceWith(child);
    old.getAttributeNames().filter((name) => !child.hasAttribute(name)).forEach((name) => old.removeAttribute(name));
    child.getAttributeNames().forEach((name) => old.setAttribute(name, child.getAttribute(name)));
    // Once the user has chosen, an option no longer heeds its attribute.
    if (old.nodeName === "OPTION") old.selected = child.hasAttribute("selected");
    patch(old, child);
  });
  [...target.childNodes].slice(children.length).forEach((old) => old.remove());
}

// Changes only what differs. So the focus and a selection stay, and a screen reader hears nothing twice.
export const fill = (id, ...children) => patch(byId(id), html("div", {}, ...children));
