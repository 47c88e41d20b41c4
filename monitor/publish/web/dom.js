// Builds elements, and brings the page in line with them. Text only ever becomes a text node.

const HANDLERS = ["onclick", "oninput", "onchange", "onsubmit", "ontoggle"];

/** `h("p.quiet", {title: "x"}, "text", child)`. The attributes are optional; null and false are left out. */
export function h(selector, ...rest) {
  const [tag, ...classes] = selector.split(".");
  const element = document.createElement(tag);
  if (classes.length) element.className = classes.join(" ");
  const attributes = rest[0]?.constructor === Object ? rest.shift() : {};
  for (const [name, value] of Object.entries(attributes)) {
    if (HANDLERS.includes(name)) element[name] = value;
    else if (isGiven(value)) element.setAttribute(name, value === true ? "" : value);
  }
  element.append(...rest.flat(Infinity).filter(isGiven));
  return element;
}

/** Makes `parent` hold `children`, changing only what differs: focus, scroll and selection all stay. */
export function show(parent, ...children) {
  const focused = document.activeElement;
  patchChildren(parent, h("div", ...children));
  // A row that moves is taken out and put back, which drops its focus.
  if (focused?.isConnected && focused !== document.activeElement) focused.focus({ preventScroll: true });
}

const isGiven = (value) => value !== null && value !== undefined && value !== false;

// A `data-key` keeps an element with its subject, so that a focused link never turns into another's.
const identity = (node) => `${node.nodeName} ${node.dataset?.key ?? node.classList?.[0] ?? ""}`;

function patchChildren(parent, wanted) {
  const spare = new Map();
  for (const node of parent.childNodes)
    spare.set(identity(node), [...(spare.get(identity(node)) ?? []), node]);
  const children = [...wanted.childNodes].map((node) => patch(spare.get(identity(node))?.shift(), node));
  for (const node of [...spare.values()].flat()) node.remove();
  let next = parent.firstChild;
  for (const child of children) {
    if (child === next) next = next.nextSibling;
    else parent.insertBefore(child, next);
  }
}

function patch(old, wanted) {
  if (!old) return wanted;
  if (old.nodeType === Node.TEXT_NODE) {
    if (old.data !== wanted.data) old.data = wanted.data;
    return old;
  }
  // Plotly owns what is inside a plot, and the reader owns whether a section is open.
  if (old.classList.contains("plot")) return old;
  for (const name of new Set([...old.getAttributeNames(), ...wanted.getAttributeNames()])) {
    const value = wanted.getAttribute(name);
    if (name === "open" || value === old.getAttribute(name)) continue;
    if (value === null) old.removeAttribute(name);
    else old.setAttribute(name, value);
  }
  for (const name of HANDLERS) old[name] = wanted[name];
  patchChildren(old, wanted);
  return old;
}
