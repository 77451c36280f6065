// The report's data, and the pieces that its pages are made of.
// Users' text reaches the page only as text nodes.

const data = JSON.parse(document.getElementById("data").textContent);
const FIRST_ROWS = 25;

const formats = new Map();
function number(value, least = 0, most = least, signDisplay = "negative") {
  const key = `${least} ${most} ${signDisplay}`;
  if (!formats.has(key)) formats.set(key, new Intl.NumberFormat("en", { minimumFractionDigits: least, maximumFractionDigits: most, signDisplay }));
  return formats.get(key).format(value);
}
const signed = (value, decimals = 0) => number(value, decimals, decimals, "exceptZero");
const money = (value) => number(value, data.decimals, 4);
const amount = (value) => number(value, 0, 3);

function element(tag, attributes, ...children) {
  const node = Object.assign(document.createElement(tag), attributes);
  node.append(...children);
  return node;
}

const link = (href, text) => element("a", { href }, text);
const note = (text) => element("p", { className: "soft" }, text);

function card(title, figure, text) {
  return element("div", { className: "card" }, element("h3", {}, title),
    element("span", { className: "figure" }, figure), element("span", { className: "soft" }, text));
}

// A figure sorts as a number, and anything else as text. What is missing goes last.
function sortKey(cell) {
  const text = cell.textContent.trim();
  const figure = text.match(/^(?:≈ )?([+-]?[\d,]+(?:\.\d+)?)%?(?: below cost)?$/);
  return figure ? Number(figure[1].replaceAll(",", "")) : text === "–" ? null : text;
}

function sortBy(table, column) {
  const header = table.tHead.rows[0].cells[column];
  const rows = [...table.tBodies[0].rows].map((row) => [sortKey(row.cells[column]), row]);
  const isFigures = column > 0 && rows.some(([key]) => typeof key === "number");
  const sign = header.ariaSort ? (header.ariaSort === "ascending" ? -1 : 1) : isFigures ? -1 : 1;
  const words = new Intl.Collator(undefined, { numeric: true });
  const compare = (a, b) => (typeof a === "number" && typeof b === "number" ? a - b : words.compare(a, b));
  rows.sort(([a], [b]) => (a === null) - (b === null) || sign * compare(a, b));
  table.tBodies[0].replaceChildren(...rows.map(([, row]) => row));
  for (const other of header.parentNode.cells) other.ariaSort = null;
  header.ariaSort = sign > 0 ? "ascending" : "descending";
}

// Makes a table sortable, labels its cells for a phone, and folds a long one.
function enliven(table) {
  const [headers, rows] = [[...table.tHead.rows[0].cells], table.tBodies[0].rows];
  headers.forEach((header, column) => {
    table.style.setProperty(`--label-${column}`, JSON.stringify(header.textContent));
    header.replaceChildren(element("button", { onclick: () => sortBy(table, column) }, header.textContent));
  });
  if (rows.length > FIRST_ROWS) {
    const unfold = ({ target }) => { table.classList.remove("folded"); target.remove(); };
    table.classList.add("folded");
    table.after(element("button", { className: "more", onclick: unfold }, `Show all ${number(rows.length)}`));
  }
}

// `columns` gives each header its cell for an item.
function table(id, items, columns) {
  const row = (tag, cells) => element("tr", {}, ...cells.map((cell) => element(tag, {}, ...[cell].flat())));
  const body = element("tbody", {});
  for (const item of items) body.append(row("td", Object.values(columns).map((cell) => cell(item))));
  const node = element("table", { id }, element("thead", {}, row("th", Object.keys(columns))), body);
  const box = element("div", { className: "card rows" }, node);
  enliven(node);
  return box;
}
