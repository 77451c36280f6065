// On a screen: one review at a time, as a card for each lot.

const sections = [...document.querySelectorAll("section")];
const [storeChoice, reviewButtons, search, save] = ["store", "reviews", "search", "save"].map((id) => document.getElementById(id));
const MOST_FOUND = 30;

function orderFor(lot, now) {
  if (now.complaint) return [now.complaint];
  if (now.isGone) return ["Sold out: nothing to do"];
  const verb = !now.isWork ? "Leave at" : now.planned > now.before ? "Put back to" : lot.one_price ? "Set to" : "Mark to";
  return [`${verb} `, element("b", {}, money(now.offer.price)), now.offer.percent ? `, ${now.offer.percent}%\u00a0off` : ""];
}

function reasonFor(lot, review, now) {
  if (now.complaint || now.isGone) return "";
  if (lot.one_price) return "Every pack, whatever its date";
  if (now.isWork && now.planned === now.before && lot.is_asked_again[review]) return "The tills have not seen this cut. Sticker any pack that lacks it.";
  if (lot.override_price === now.planned) return "Set by the manager";
  if (lot.rules && now.stock > lot.most_on_hand) return `That is more than the ${lot.most_on_hand} that were priced, so this is their price`;
  if (now.counted?.time === now.time) return lot.rules ? `With ${now.stock} left` : "The price is the till's, whatever the count";
  if (now.counted) return `${now.counted.count} were counted at ${now.counted.time}`;
  return lot.stocks[review] < 0.5 * (lot.sale_unit ?? 1) ? "If any is left" : `About ${now.stock} left`;
}

function describe(lot) {
  const isNamed = !lot.one_price && !lot.lot_id.startsWith(lot.expiry_date);
  const dated = element("b", {}, `${lot.expiry_date} ${lot.expires_at?.slice(11, 16) ?? ""}`.trim());
  return element("div", { className: "what" }, element("b", {}, lot.name ?? lot.sku),
    element("small", {}, ...(lot.one_price ? ["All dates"] : ["Dated ", dated]), isNamed ? `, lot ${lot.lot_id}` : "",
      ` · ${lot.sku} · regular\u00a0${money(lot.regular_price)}`));
}

function card(lot, time, onCount) {
  const review = lot.times.indexOf(time);
  const done = element("input", { className: "done", type: "checkbox", ariaLabel: "Done" });
  const say = element("div", { className: "say", ariaLive: "polite" });
  const count = element("input", { inputMode: lot.sale_unit ? "decimal" : "numeric", value: notes.get(lot, time).count ?? "" });
  const shelf = element("select", {}, ...lot.offers.map((offer) => new Option(money(offer.price), offer.planned)));
  const stickers = element("button", { className: "stickers" });
  const controls = element("div", { className: "count" }, element("label", {}, lot.sale_unit ? "Weight left" : "Packs left", count),
    ...(lot.rules && lot.offers.length > 1 ? [element("label", {}, "Shelf shows", shelf)] : []), stickers);
  const node = element("div", { className: "lot" }, done, describe(lot), say, ...(lot.one_price ? [] : [controls]));

  function show() {
    const now = dayOf(lot)[review];
    say.replaceChildren(element("span", { className: "order" }, ...orderFor(lot, now)), element("small", {}, reasonFor(lot, review, now)));
    node.classList.toggle("act", now.isWork);
    shelf.value = now.before;
    done.checked = notes.get(lot, time).done === now.planned; // a new price is new work
    done.onchange = () => notes.set(lot, time, { done: done.checked && now.planned });
    stickers.hidden = Boolean(now.complaint) || now.isGone || !canPrint(now.offer);
    stickers.textContent = `${now.copies} sticker${now.copies === 1 ? "" : "s"}`;
    stickers.onclick = () => showStickers(lot, now.offer, now.copies);
  }
  count.oninput = () => { notes.set(lot, time, { count: count.value }); show(); onCount(); };
  shelf.onchange = () => { notes.set(lot, time, { shelf: Number(shelf.value) }); show(); };
  show();
  return node;
}

// Headings with their lots. The work comes first, in the order of the walk.
function groupsOf(own, time) {
  const words = search.value.toLowerCase().split(/\s+/).filter(Boolean);
  const matches = (lot) => words.every((word) => [lot.name, lot.sku, lot.barcode, lot.lot_id].join(" ").toLowerCase().includes(word));
  const [groups, checks, others] = [new Map(), [], []];
  for (const lot of own.filter((each) => each.times.includes(time) && matches(each))) {
    const now = dayOf(lot)[lot.times.indexOf(time)];
    const category = lot.category ?? "To mark";
    if (now.isWork || (now.isTyped && !lot.check)) groups.set(category, [...groups.get(category) ?? [], lot]);
    else if (lot.check && (now.isTyped || !now.counted)) checks.push(lot);
    else if (words.length) others.push(lot);
  }
  const none = words.length ? "No such product is priced" : "No price needs changing at this review";
  const more = [["Dates to check today", checks], ["No change", others.slice(0, MOST_FOUND)]].filter(([, listed]) => listed.length);
  return [...(groups.size || (words.length && more.length) ? groups : [[none, []]]), ...more];
}

function offerToSave(own, time) {
  const rows = countRows(own, time);
  save.hidden = !rows.length;
  save.textContent = `Save ${rows.length} count${rows.length === 1 ? "" : "s"} for tonight`;
  save.onclick = () => element("a", {
    href: `data:text/csv;charset=utf-8,${encodeURIComponent(asCsv(countRows(own, time)))}`,
    download: `shelf_counts ${own[0].store_id} ${own[0].date}.csv`,
  }).click();
}

// As "2027-03-01 14:30".
function storeTime(section, laterMinutes = 0) {
  return new Date(Date.now() + laterMinutes * 60000).toLocaleString("sv", { timeZone: section.dataset.zone }).slice(0, 16);
}

function showReview(section) {
  const [date, time] = section.dataset.starts.split(" ");
  const reviews = sections.filter((other) => other.dataset.store === section.dataset.store);
  const isOneDay = reviews.every((other) => other.dataset.starts.startsWith(date));
  reviewButtons.replaceChildren(...reviews.map((other) => element("button",
    { ariaPressed: String(other === section), onclick: () => showReview(other) }, other.dataset.starts.slice(isOneDay ? 11 : 5))));
  reviewButtons.hidden = reviews.length === 1;
  for (const other of sections) {
    other.classList.toggle("away", other !== section);
    other.querySelector(".phone").replaceChildren();
  }
  section.querySelector(".past").hidden = date >= storeTime(section).slice(0, 10);
  const own = lots.filter((lot) => lot.store_id === section.dataset.store && lot.date === date);
  const onCount = () => offerToSave(own, time);
  search.oninput = () => section.querySelector(".phone").replaceChildren(...groupsOf(own, time).flatMap(([heading, listed]) =>
    [element("h2", {}, heading), ...listed.map((lot) => card(lot, time, onCount))]));
  search.oninput();
  onCount();
}

function showStore() {
  const own = sections.filter((section) => section.dataset.store === storeChoice.value);
  const begun = own.filter((section) => section.dataset.starts <= storeTime(section, data.earlyMinutes));
  const today = own.find((section) => section.dataset.starts.startsWith(storeTime(section).slice(0, 10)));
  showReview(today && !begun.includes(today) ? today : begun.at(-1) ?? own[0]);
}

const stores = new Map(sections.map(({ dataset: { store, name } }) => [store, name ? `${name} (${store})` : store]));
storeChoice.append(...[...stores].map(([store, name]) => new Option(name, store)));
storeChoice.hidden = storeChoice.length === 1;
storeChoice.onchange = showStore;
document.querySelector("nav").hidden = false;
document.body.classList.add("ready");
showStore();
