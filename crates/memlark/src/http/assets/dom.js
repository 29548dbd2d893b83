// Building the page. Strings only ever become text nodes, so no key or value can be markup.

/**
 * @template {HTMLElement} T
 * @param {string} id
 * @param {new () => T} type
 * @returns {T}
 */
export function byId(id, type) {
  const found = document.getElementById(id);
  if (!(found instanceof type)) throw new Error(`the page has no #${id}`);
  return found;
}

/** @param {string} id */
export const part = (id) => byId(id, HTMLElement);

/**
 * @param {string} tag
 * @param {string} className
 * @param {(Node | string)[]} children
 */
export function element(tag, className, ...children) {
  const made = document.createElement(tag);
  made.className = className;
  made.append(...children);
  return made;
}

/**
 * Setting the same text again would end a selection, and have a screen reader repeat it.
 * @param {string} id
 * @param {string} text
 */
export function setText(id, text) {
  if (part(id).textContent !== text) part(id).textContent = text;
}

/**
 * Fills a description list.
 * @param {string} id
 * @param {Record<string, Node | string>} facts
 */
export function setFacts(id, facts) {
  const entries = Object.entries(facts).map(([name, fact]) =>
    element("div", "", element("dt", "", name), element("dd", "", fact)),
  );
  setChildren(part(id), entries);
}

/**
 * Leaves children that have not changed alone, so that they keep the focus and the selection.
 * @param {Element} parent
 * @param {Element[]} children
 */
export function setChildren(parent, children) {
  while (parent.children.length > children.length) parent.lastElementChild?.remove();
  children.forEach((child, place) => {
    const old = parent.children[place];
    if (!old) parent.append(child);
    else if (!old.isEqualNode(child)) old.replaceWith(child);
  });
}

/**
 * @param {string} id
 * @param {(Node | string)[][]} rows
 */
export function setRows(id, rows) {
  const body = byId(id, HTMLTableSectionElement);
  while (body.rows.length > rows.length) body.deleteRow(-1);
  rows.forEach((contents, number) => {
    const cells = contents.map((content) => element("td", "", content));
    setChildren(body.rows[number] ?? body.insertRow(), cells);
  });
}
