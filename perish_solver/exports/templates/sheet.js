// Shows one review at a time, and turns a count into the policy's price.
// Users' text reaches the page only as text nodes.

const data = JSON.parse(document.getElementById("data").textContent);
const sections = [...document.querySelectorAll("section")];
const [storeChoice, reviewButtons, search] = ["store", "reviews", "search"].map((id) => document.getElementById(id));
const EARLY_MINUTES = 30; // staff start on a review this long before it
const MOST_FOUND = 30;

const money = (price) =>
  price.toLocaleString("en", { minimumFractionDigits: data.decimals, maximumFractionDigits: 6, useGrouping: false });

function element(tag, attributes, ...children) {
  const node = Object.assign(document.createElement(tag), attributes);
  node.append(...children);
  return node;
}

// What was typed and ticked outlives a reload, where the browser allows that.
const notes = (() => {
  const key = `perish ${data.run}`;
  let kept = {};
  try { kept = JSON.parse(localStorage.getItem(key)) ?? {}; } catch { /* storage is off */ }
  return {
    get: (name) => kept[name] ?? {},
    set(name, values) {
      kept[name] = { ...kept[name], ...values };
      try { localStorage.setItem(key, JSON.stringify(kept)); } catch { /* storage is off */ }
    },
  };
})();

const noteName = (page, lot) => JSON.stringify([sections[page].dataset.starts, lot.store_id, lot.sku, lot.lot_id]);

// The price that an earlier review of this page ended on, if a count was typed there.
function priceGiven(page, index) {
  const isSameLot = page > 0 && index in data.pages[page - 1];
  return isSameLot ? notes.get(noteName(page - 1, data.lots[index])).price ?? priceGiven(page - 1, index) : undefined;
}

function answerFor(lot, rules, typed, shelf) {
  const text = typed.normalize("NFKC").trim().replace(",", ".");
  const count = Math.round(Number(text) * 1000) / 1000;
  if (!/^\d*\.?\d*$/.test(text) || Number.isNaN(count)) return { words: "Type a number" };
  if (!lot.sale_unit && count % 1) return { words: "Type a whole number" };
  if (count === 0) return { words: "Sold out: nothing to do" };
  const stock = Math.min(count, lot.most_on_hand);
  const price = rules.find(([from, to, low, high]) => from <= stock && stock <= to && low <= shelf && shelf <= high)[4];
  const words = price === shelf ? "Leave at " : price < shelf ? "Mark to " : "Put back to ";
  const why = count > stock ? `That is more than the ${stock} that were priced, so this is their price` : `with ${count} left`;
  return { words, price, why };
}

function addCounting(node, page) {
  const index = node.dataset.lot;
  const [lot, [stock, likelyShelf, rules]] = [data.lots[index], data.pages[page][index]];
  const name = noteName(page, lot);
  const done = node.querySelector(".done");
  done.checked = Boolean(notes.get(name).done);
  done.onchange = () => notes.set(name, { done: done.checked });
  if (lot.shares_price) return;

  const input = element("input", { inputMode: lot.sale_unit ? "decimal" : "numeric", placeholder: stock, value: notes.get(name).count ?? "" });
  const shelf = element("select", {}, ...lot.shelf_prices.map((price) => new Option(money(price), price)));
  shelf.value = notes.get(name).shelf ?? priceGiven(page, index) ?? likelyShelf;
  const [say, answer] = [node.querySelector(".say"), element("div", { className: "say answer", ariaLive: "polite" })];
  const show = () => {
    const isAsExpected = !input.value.trim() && Number(shelf.value) === likelyShelf && say;
    const { words, price, why } = answerFor(lot, rules, input.value.trim() || String(stock), Number(shelf.value));
    const order = element("span", { className: "order" }, words, ...(price ? [element("b", {}, money(price))] : []));
    answer.replaceChildren(order, element("small", {}, why ?? ""));
    answer.hidden = Boolean(isAsExpected);
    if (say) say.hidden = !isAsExpected;
    node.classList.toggle("act", Boolean(price) && price !== Number(shelf.value));
    return price;
  };
  input.oninput = shelf.onchange = () => {
    const price = show();
    notes.set(name, { count: input.value, shelf: shelf.value, price: input.value.trim() ? price : undefined });
  };
  node.querySelectorAll(".answer, .count").forEach((old) => old.remove());
  node.append(answer, element("div", { className: "count" },
    element("label", {}, lot.sale_unit ? "Weight left" : "Packs left", input), element("label", {}, "Shelf shows", shelf)));
  show();
}

// A lot that needs no look, for someone who has searched for it.
function unlistedLot(index, page) {
  const [lot, [, , rules]] = [data.lots[index], data.pages[page][index]];
  const dates = lot.shares_price ? "All dates" : `Dated ${lot.expiry_date}`;
  const node = element("div", { className: "lot" }, element("input", { className: "done", type: "checkbox", ariaLabel: "Done" }),
    element("div", { className: "what" }, element("b", {}, lot.name ?? lot.sku),
      element("small", {}, `${dates} · ${lot.sku} · regular\u00a0${money(lot.regular_price)}`)));
  if (lot.shares_price) node.append(element("div", { className: "say order" }, "Leave at ", element("b", {}, money(rules[0][4]))));
  node.dataset.lot = index;
  addCounting(node, page);
  return node;
}

function filter(page) {
  const words = search.value.toLowerCase().split(/\s+/).filter(Boolean);
  const matches = (index) => {
    const { name, sku, barcode, lot_id: lotId } = data.lots[index];
    return words.every((word) => [name, sku, barcode, lotId].join(" ").toLowerCase().includes(word));
  };
  const listed = new Set();
  for (const category of sections[page].querySelectorAll(".category")) {
    for (const node of category.querySelectorAll(".lot")) {
      listed.add(node.dataset.lot);
      node.classList.toggle("unmatched", !matches(node.dataset.lot));
    }
    category.classList.toggle("unmatched", !category.querySelector(".lot:not(.unmatched)"));
  }
  const found = words.length ? Object.keys(data.pages[page]).filter(matches) : [];
  const others = found.filter((index) => !listed.has(index)).slice(0, MOST_FOUND);
  const heading = others.length ? "No change expected" : words.length && !found.length ? "No such product is priced" : "";
  sections[page].querySelector(".others").replaceChildren(element("h2", {}, heading), ...others.map((index) => unlistedLot(index, page)));
}

// As "2027-03-01 14:30".
function storeTime(section, laterMinutes = 0) {
  return new Date(Date.now() + laterMinutes * 60000).toLocaleString("sv", { timeZone: section.dataset.zone }).slice(0, 16);
}

function showReview(page) {
  const section = sections[page];
  const own = sections.filter((other) => other.dataset.store === section.dataset.store);
  const isOneDay = own.every((other) => other.dataset.starts.startsWith(section.dataset.starts.slice(0, 10)));
  reviewButtons.replaceChildren(...own.map((other) => element("button",
    { ariaPressed: String(other === section), onclick: () => showReview(sections.indexOf(other)) },
    other.dataset.starts.slice(isOneDay ? 11 : 5))));
  reviewButtons.hidden = own.length === 1;
  sections.forEach((other) => other.classList.toggle("away", other !== section));
  section.querySelector(".past").hidden = section.dataset.starts.slice(0, 10) >= storeTime(section).slice(0, 10);
  section.querySelectorAll(".category .lot").forEach((node) => addCounting(node, page));
  (search.oninput = () => filter(page))();
}

function showStore() {
  const own = sections.filter((section) => section.dataset.store === storeChoice.value);
  const begun = own.filter((section) => section.dataset.starts <= storeTime(section, EARLY_MINUTES));
  const today = own.find((section) => section.dataset.starts.startsWith(storeTime(section).slice(0, 10)));
  const due = today && !begun.includes(today) ? today : begun.at(-1) ?? own[0];
  showReview(sections.indexOf(due));
}

storeChoice.append(...[...new Set(sections.map((section) => section.dataset.store))].map((name) => new Option(name, name)));
storeChoice.hidden = storeChoice.length === 1;
storeChoice.onchange = showStore;
document.querySelector("nav").hidden = false;
document.body.classList.add("ready");
showStore();
