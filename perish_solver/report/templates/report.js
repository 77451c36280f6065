// Pages for a region, a store and a lot, chosen by the address's fragment.
// Users' text reaches the page only as text nodes.

const data = JSON.parse(document.getElementById("data").textContent);
const { regions, lots } = data;
const stores = data.stores.store_id.map((_, i) =>
  Object.fromEntries(Object.entries(data.stores).map(([name, column]) => [name, column[i]])));
const storeIndex = new Map(stores.map((store, i) => [store.store_id, i]));

const number = (value, least = 0, most = least) =>
  value.toLocaleString("en", { minimumFractionDigits: least, maximumFractionDigits: most, signDisplay: "negative" });
const money = (value) => number(value, 2, 4);
const amount = (value) => number(value, 0, 3);

function element(tag, attributes, ...children) {
  const node = Object.assign(document.createElement(tag), attributes);
  node.append(...children);
  return node;
}

const link = (href, text) => element("a", { href }, text);
const note = (text) => element("p", { className: "soft" }, text);
const storeName = (store) => (store.name ? `${store.name} (${store.store_id})` : store.store_id);
const storeLink = (id) => (storeIndex.has(id) ? link(`#store/${storeIndex.get(id)}`, storeName(stores[storeIndex.get(id)])) : id);

function regionLink(id) {
  const i = regions.findIndex((region) => region.region_id === id);
  return i < 0 ? id : link(`#region/${i}`, regions[i].name);
}

function heading(title, ...above) {
  const trail = [link("#", "Overview"), ...above].flatMap((step) => [step, " › "]);
  return [element("nav", {}, ...trail), element("h2", {}, title)];
}

function table(id, headers, rows) {
  const row = (tag, cells) => element("tr", {}, ...cells.map((cell) => element(tag, {}, cell)));
  const body = element("tbody", {});
  for (const cells of rows) body.append(row("td", cells));
  return element("div", { className: "card scroll" }, element("table", { id }, element("thead", {}, row("th", headers)), body));
}

function card(title, figure, text) {
  return element("div", { className: "card" }, element("h3", {}, title),
    element("span", { className: "figure" }, figure), element("span", { className: "soft" }, text));
}

function lotTable(wanted, withStore) {
  const rows = lots.flatMap((lot, i) => (wanted(lot) ? [[
    link(`#lot/${i}`, lot.name ?? lot.sku), ...(withStore ? [lot.store_id] : []), money(lot.opening_price),
    money(lot.regular_price), amount(lot.on_hand), lot.expiry_date, number(lot.expected_profit), number(lot.expected_waste, 1),
  ]] : []));
  const headers = ["Lot", ...(withStore ? ["Store"] : []), "Opens at", "Regular", "Stock", "Expires", "Profit", "Waste"];
  return { count: rows.length, nodes: rows.length ? [table("lots", headers, withStore ? rows.slice(0, 20) : rows)] : [] };
}

function regionPage(region) {
  const own = stores.filter((store) => store.region_id === region.region_id);
  const rows = own.map((store) => [
    storeLink(store.store_id), store.status, number(store.lots), number(store.marked_down),
    number(store.expected_profit), number(store.baseline_profit), number(store.expected_waste, 1),
  ]);
  const ids = new Set(own.map((store) => store.store_id));
  const leading = lotTable((lot) => ids.has(lot.store_id), true);
  return [
    ...heading(region.name),
    note(`A consumption level of ${amount(region.consumption_level)}, and α = ${region.alpha}.`),
    table("stores", ["Store", "Status", "Lots", "Marked down", "Profit", "With no markdown", "Waste"], rows),
    ...(leading.count ? [element("h2", {}, "Lots with most at stake"), ...leading.nodes] : []),
  ];
}

function storePage(store) {
  const { count, nodes } = lotTable((lot) => lot.store_id === store.store_id, false);
  const rest = count < store.lots ? ` This report has ${count} of them; perish report --store shows them all.` : "";
  return [
    ...heading(storeName(store), regionLink(store.region_id)),
    note(`Status: ${store.status}. Lots: ${number(store.lots)}.${rest}`),
    ...nodes,
  ];
}

function profitParts(lot) {
  const cost = lot.assumed_cost === null ? "costs" : "assumed costs";
  const margin = lot.expected_displaced_margin;
  const fresher = margin < 0
    ? `, plus ${number(-margin, 2)} of margin left to fresher stock`
    : ` and ${number(margin, 2)} of margin taken from fresher stock`;
  const displaced = lot.restocked ? fresher : "";
  return `Revenue of ${number(lot.expected_revenue, 2)}, less ${cost}${displaced}.`;
}

function lotPage(lot) {
  const store = stores[storeIndex.get(lot.store_id)];
  const summary = `${lot.sku}, lot ${lot.lot_id}: ${lot.estimated ? "about " : ""}${amount(lot.on_hand)} in stock, expiring on ${lot.expiry_date}. ` +
    `With α = ${lot.alpha}, ${amount(lot.allowance)} may go unsold with no penalty. Demand: ${lot.demand_source}.`;
  const caveat = lot.note ?? (lot.approximate && !lot.restocked ? "it shares its customers with other lots of the product" : null);
  const policy = lot.rectangles ? [
    element("h2", {}, "The price for each time and stock"),
    element("div", { className: "card" }, element("div", { className: "chart", id: "policy-chart" })),
    note("The line is the likely stock at each review. Each column holds for the shelf price on that path."),
  ] : [note("The store is closed on every published day of this lot.")];
  return [
    ...heading(lot.name ?? lot.sku, ...(store ? [regionLink(store.region_id)] : []), storeLink(lot.store_id)),
    note(summary + (caveat ? ` Note: ${caveat}.` : "")),
    element("div", { className: "cards" },
      card(`Opening price, ${data.currency}`, money(lot.opening_price), `regular ${money(lot.regular_price)}, on the shelf ${money(lot.current_price)}`),
      card("Expected profit", number(lot.expected_profit, 2), `against ${number(lot.baseline_profit, 2)} with no markdown. ${profitParts(lot)}`),
      card("Expected waste", number(lot.expected_waste, 1), `against ${number(lot.baseline_waste, 1)} with no markdown`)),
    ...policy,
  ];
}

const PAGES = new Map([["region", [regions, regionPage]], ["store", [stores, storePage]], ["lot", [lots, lotPage]]]);
let drawn;

function route() {
  const [kind, index] = location.hash.slice(1).split("/");
  const [items, page] = PAGES.get(kind) ?? [[]];
  const item = items[Number(index)];
  const detail = document.getElementById("detail");
  document.getElementById("overview").hidden = Boolean(item);
  detail.hidden = !item;
  detail.replaceChildren(...(item ? page(item) : []));
  drawn?.then((chart) => chart.finalize());
  const node = document.getElementById(item ? "policy-chart" : "waste-chart");
  drawn = node && draw(node, item ? policyChart(item, data.currency, node.clientWidth) : wasteChart(regions));
  scrollTo(0, 0);
}

addEventListener("hashchange", route);
route();
