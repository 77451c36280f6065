// The pages behind the overview, chosen by the address's fragment or by a search.

const numbered = (items) => items.map((item, index) => ({ ...item, index }));
const asRows = (columns) => numbered(columns.lots.map((_, i) =>
  Object.fromEntries(Object.entries(columns).map(([name, column]) => [name, column[i]]))));
const [regions, lots] = [data.regions, data.lots].map(numbered);
const [stores, products, categories] = [data.stores, data.products, data.categories].map(asRows);
const storeById = new Map(stores.map((store) => [store.store_id, store]));
const regionById = new Map(regions.map((region) => [region.region_id, region]));
const [overview, detail, search] = ["overview", "detail", "search"].map((id) => document.getElementById(id));

const storeName = (store) => (store.name ? `${store.name} (${store.store_id})` : store.store_id);
const productName = (product) => product.name ?? product.sku;
const categoryName = (item) => item.category ?? "No category";
const storeLink = (id) => (storeById.has(id) ? link(`#store/${storeById.get(id).index}`, storeName(storeById.get(id))) : id);
const regionLink = (id) => (regionById.has(id) ? link(`#region/${regionById.get(id).index}`, regionById.get(id).name) : id);
const pricesOf = (store) =>
  ({ fresh: "today's", carried: `from ${store.priced_on}`, failed: "missing", empty: "nothing to sell" })[store.status];

const TOTALS = {
  Lots: (item) => number(item.lots),
  "Cut today": (item) => number(item.cut_today),
  "Below cost": (item) => number(item.below_cost),
  Profit: (item) => number(item.profit),
  Gain: (item) => signed(item.gain),
  Waste: (item) => number(item.waste, 1),
};
const lowestToday = (lot) => lot.cut_to ?? lot.opening_price;
const COLUMNS = {
  regions: { Region: (region) => regionLink(region.region_id), Stores: (region) => number(region.stores), Lots: TOTALS.Lots },
  stores: { Store: (store) => storeLink(store.store_id), Prices: pricesOf, ...TOTALS },
  categories: { Category: (item) => link(`#category/${item.index}`, categoryName(item)), ...TOTALS },
  products: { Product: (item) => link(`#product/${item.index}`, productName(item)), ...TOTALS },
  lots: {
    Lot: (lot) => link(`#lot/${lot.index}`, productName(lot)),
    ...(data.hasStores && { Store: (lot) => lot.store_id }),
    Expires: (lot) => lot.expiry_date,
    Stock: (lot) => amount(lot.on_hand),
    Regular: (lot) => money(lot.regular_price),
    "Lowest today": (lot) => markedPrice(lot, lowestToday(lot)),
    Off: (lot) => percentOff(lot, lowestToday(lot)),
    Gain: (lot) => signed(lot.expected_profit - lot.baseline_profit, 2),
    Waste: (lot) => number(lot.expected_waste, 1),
  },
};
const LISTS = { categories, ...(data.hasRegions && { regions }), ...(data.hasStores && { stores }), products, lots };
const titleOf = (kind) => kind[0].toUpperCase() + kind.slice(1);

function heading(title, ...above) {
  const trail = [link("#", "Overview"), ...above.filter(Boolean)].flatMap((step) => [step, " › "]);
  return [element("nav", {}, ...trail), element("h2", {}, title)];
}

function listing(kind, wanted) {
  const items = (LISTS[kind] ?? []).filter(wanted);
  return items.length ? [element("h3", { className: "list" }, `${titleOf(kind)}: ${number(items.length)}`), table(`${kind}-list`, items, COLUMNS[kind])] : [];
}

function lotsOf(count, wanted) {
  const shown = lots.filter(wanted).length;
  const rest = `This report has ${number(shown)} of these ${number(count)} lots: those with most at stake. perish report --store shows all of a store's.`;
  return [...listing("lots", wanted), ...(shown < count ? [note(rest)] : [])];
}

function totalCards(item) {
  return element("div", { className: "cards" },
    card("Lots to mark down today", number(item.cut_today), `of ${number(item.lots)}, with ${number(item.marked_down)} at opening and ${number(item.below_cost)} below cost`),
    card(`Expected profit, ${data.currency}`, number(item.profit), `${signed(item.gain)} against no markdown`),
    card("Expected waste, units", number(item.waste, 1), "until each lot expires"));
}

const sameAs = (item, key) => (other) => other[key] === item[key];
const PAGES = {
  region: [regions, (region) => [
    ...heading(region.name),
    note(`A consumption level of ${amount(region.consumption_level)}, and α = ${region.alpha}.`),
    ...listing("stores", sameAs(region, "region_id")),
    ...lotsOf(region.lots, sameAs(region, "region_id")),
  ]],
  store: [stores, (store) => [
    ...heading(storeName(store), data.hasRegions && regionLink(store.region_id)),
    note(`Prices: ${pricesOf(store)}.`),
    totalCards(store),
    ...lotsOf(store.lots, sameAs(store, "store_id")),
  ]],
  category: [categories, (category) => [
    ...heading(categoryName(category)),
    totalCards(category),
    ...listing("products", sameAs(category, "category")),
    ...lotsOf(category.lots, sameAs(category, "category")),
  ]],
  product: [products, (product) => [
    ...heading(productName(product)),
    note(`${product.sku}, ${categoryName(product)}.`),
    totalCards(product),
    ...lotsOf(product.lots, sameAs(product, "sku")),
  ]],
  lot: [lots, (lot) => [
    ...heading(productName(lot), data.hasRegions && regionLink(lot.region_id), data.hasStores && storeLink(lot.store_id)),
    ...lotDetails(lot, Math.min(document.body.clientWidth, 1160) - 62),
  ]],
  all: [{ lots: "lots", products: "products", stores: "stores" }, (kind) => [
    ...heading(`All ${kind}`),
    ...(kind === "lots" ? lotsOf(regions.reduce((sum, region) => sum + region.lots, 0), () => true) : listing(kind, () => true)),
  ]],
};

function searchPage(text) {
  const words = text.toLowerCase().split(/\s+/);
  const matches = (item) => {
    const names = [item.name, item.sku, item.lot_id, item.category, item.store_id, storeById.get(item.store_id)?.name, item.region_id];
    const all = names.join(" ").toLowerCase();
    return words.every((word) => all.includes(word));
  };
  const found = Object.keys(LISTS).flatMap((kind) => listing(kind, matches));
  const none = note("Nothing in this report has all those words. A large chain's report has only some of its lots.");
  return [...heading(`Found for “${text}”`), ...(found.length ? found : [none])];
}

function route() {
  const [kind, ...rest] = location.hash.slice(1).split("/");
  const text = kind === "search" ? decodeURIComponent(rest.join("/")) : "";
  const [items, page] = Object.hasOwn(PAGES, kind) ? PAGES[kind] : [[]];
  const nodes = text ? searchPage(text) : Object.hasOwn(items, rest[0]) ? page(items[rest[0]]) : [];
  if (search.value.trim() !== text) search.value = text;
  overview.hidden = nodes.length > 0;
  detail.hidden = !overview.hidden;
  detail.replaceChildren(...nodes);
  if (nodes.length) scrollTo(0, 0);
}

// A search is one step in the browser's history, however long it is.
search.addEventListener("input", () => {
  const address = `#search/${encodeURIComponent(search.value.trim())}`;
  history[location.hash.startsWith("#search/") ? "replaceState" : "pushState"](null, "", address);
  route();
});
addEventListener("hashchange", route);
document.getElementById("out-of-date").hidden = new Date().toLocaleDateString("sv", { timeZone: data.timezone }) <= data.date;
overview.querySelectorAll("table").forEach(enliven);
route();
