// Elements are built, never parsed from strings, so users' text stays text.

/** el("button.primary", {onclick}, "Start"). Children that are null or false are left out. */
export function el(selector, ...rest) {
  const [tag, ...classes] = selector.split(".");
  const node = document.createElement(tag);
  if (classes.length) node.className = classes.join(" ");
  if (rest[0]?.constructor === Object) Object.assign(node, rest.shift());
  return fill(node, ...rest);
}

export function fill(node, ...children) {
  node.replaceChildren(...children.flat(Infinity).filter((child) => child || child === 0));
  return node;
}

const shown = new WeakMap();

/** Rebuilds only for new data, so that polling costs nobody their click, focus or selection. */
export function refill(node, data, build) {
  const text = JSON.stringify(data);
  if (shown.get(node) !== text) fill(node, build(data));
  shown.set(node, text);
}

export const field = (label, control) => el("label.field", el("span", label), control);

export const button = (label, onclick, style = "") => el(`button${style}`, { type: "button", onclick }, label);

/** Each choice is [value, label]. */
export function select(choices, value, properties = {}) {
  const node = el(
    "select",
    properties,
    choices.map(([each, label]) => el("option", { value: each }, label)),
  );
  node.value = value;
  return node;
}

export const counted = (count, noun) => `${count} ${noun}${count === 1 ? "" : "s"}`;
