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
 * Leaves cells that have not changed alone, so that they keep the focus and the selection.
 * @param {string} id
 * @param {(Node | string)[][]} rows
 */
export function setRows(id, rows) {
  const body = byId(id, HTMLTableSectionElement);
  while (body.rows.length > rows.length) body.deleteRow(-1);
  rows.forEach((contents, number) => {
    const row = body.rows[number] ?? body.insertRow();
    contents.forEach((content, column) => {
      const [old, cell] = [row.cells[column], element("td", "", content)];
      if (!old) row.append(cell);
      else if (!old.isEqualNode(cell)) old.replaceWith(cell);
    });
  });
}
