// Makes elements. Whatever comes from the run goes in as text, never as markup.

export const byId = (id) => document.getElementById(id);

function filled(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  for (const child of children.flat()) element.append(child);
  return element;
}

export const html = (tag, attributes = {}, ...children) => filled(document.createElement(tag), attributes, children);

export const svg = (tag, attributes = {}, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

/** A button that chooses an agent, or with two of them a link. */
export const chooser = (agents, text) => html("button", { type: "button", "data-agents": agents.join() }, text);

/** Changes nothing if the text is the same, so that a screen reader does not repeat it. */
export function say(id, text) {
  if (byId(id).textContent !== text) byId(id).textContent = text;
}

/** Replaces an element's children if they differ, and keeps the keyboard's place among them. */
export function fill(id, children) {
  const parent = byId(id);
  const old = [...parent.children];
  if (old.length === children.length && old.every((each, k) => each.isEqualNode(children[k]))) return;
  const focused = parent.contains(document.activeElement) && document.activeElement.dataset.agents;
  parent.replaceChildren(...children);
  if (!focused) return;
  const again = parent.querySelector(`[data-agents="${focused}"]`) ?? parent.querySelector("button");
  again?.focus({ preventScroll: true });
}

export const count = (number) => number.toLocaleString("en");

export const percent = (share) => (share === null ? "–" : `${Math.round(100 * share)}%`);
