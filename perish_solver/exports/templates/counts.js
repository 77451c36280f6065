// What staff have typed and ticked, and the prices that follow from it.
// A lot here is one day's. Its `times`, `planned`, `before` and so on have an entry for each review.

const [lots, data] = ["lots", "data"].map((id) => JSON.parse(document.getElementById(id).textContent));
const KEPT_DAYS = 14;

// Notes go by the day, so they outlive a reload and a new run, where the browser allows that.
const notes = (() => {
  const STORED = "perish notes";
  const name = (lot, time) => JSON.stringify([lot.date, lot.store_id, lot.sku, lot.lot_id, time]);
  const oldest = new Date(Date.parse(lots[0].date) - KEPT_DAYS * 864e5).toISOString().slice(0, 10);
  let kept = {};
  function load() {
    try { kept = JSON.parse(localStorage.getItem(STORED)) ?? kept; } catch { /* storage is off */ }
  }
  load();
  return {
    get: (lot, time) => kept[name(lot, time)] ?? {},
    set(lot, time, values) {
      load(); // another tab may have written since
      kept[name(lot, time)] = { ...kept[name(lot, time)], ...values };
      kept = Object.fromEntries(Object.entries(kept).filter(([key]) => JSON.parse(key)[0] >= oldest));
      try { localStorage.setItem(STORED, JSON.stringify(kept)); } catch { /* storage is off */ }
    },
  };
})();

// Gives a `count`, a `complaint`, or neither if nothing is typed.
function readCount(lot, typed = "") {
  const text = typed.normalize("NFKC").trim().replace(",", ".");
  const count = Math.round(Number(text) * 1000) / 1000;
  if (!text) return {};
  if (!/^\d*\.?\d*$/.test(text) || !(count < 1e9)) return { complaint: "Type a number" };
  return !lot.sale_unit && count % 1 ? { complaint: "Type a whole number" } : { count };
}

function inWholePacks(lot, stock) {
  const unit = lot.sale_unit ?? 1;
  return Math.round(Math.max(1, Math.round(stock / unit)) * unit * 1000) / 1000;
}

function byPolicy(lot, review, stock, shelf) {
  const priced = Math.min(stock, lot.most_on_hand);
  const holds = ([from, to, low, high]) => from <= priced && priced <= to && low <= shelf && shelf <= high;
  return lot.rules[review]?.find(holds)?.[4] ?? shelf;
}

// The lot at each review. It follows the schedule until someone tells the page otherwise.
// Only where the sticker tells the till does it have `rules`, by which that can change a price.
function dayOf(lot) {
  let counted, last;
  return lot.times.map((time, review) => {
    const note = notes.get(lot, time);
    const { count, complaint } = readCount(lot, note.count);
    if (count !== undefined) counted = { count, time, expected: lot.stocks[review] };
    const isGone = counted?.count === 0;
    const likely = counted ? counted.count * (counted.expected ? lot.stocks[review] / counted.expected : 1) : lot.stocks[review];
    const stock = count ?? inWholePacks(lot, likely);
    const canMove = Boolean(lot.rules) && !lot.one_price;
    const chosen = lot.offers.some((offer) => offer.planned === note.shelf) ? note.shelf : undefined;
    const before = canMove ? chosen ?? last ?? lot.before[review] : lot.before[review];
    const isMoved = canMove && (Boolean(counted) || before !== lot.before[review]);
    const planned = isGone ? before : isMoved ? byPolicy(lot, review, stock, before) : lot.planned[review];
    const isRenewed = lot.is_work[review] && lot.planned[review] === lot.before[review];
    last = isMoved ? planned : undefined;
    return {
      time, complaint, counted, isGone, stock, before, planned,
      isTyped: Boolean(note.count) || chosen !== undefined,
      isWork: !isGone && (planned !== before || isRenewed),
      offer: lot.offers.find((offer) => offer.planned === planned),
      copies: counted ? Math.ceil(stock / (lot.sale_unit ?? 1) - 1e-6) : lot.copies[review],
    };
  });
}

// As rows of the `shelf_counts` table: each lot's last count, and its price by the given review.
function countRows(own, time) {
  return own.flatMap((lot) => {
    const day = dayOf(lot);
    const { counted } = day.at(-1);
    if (!counted) return [];
    const price = lot.rules && counted.count ? day.findLast((each) => each.time <= time || each.time === counted.time).offer.price : "";
    return [[lot.store_id, lot.sku, lot.lot_id, lot.expiry_date, counted.count, `${lot.date} ${counted.time}`, price]];
  });
}

function asCsv(rows) {
  // A spreadsheet would run text that starts like a formula, unless an apostrophe leads it.
  const cell = (value) => typeof value === "number" ? value : `"${value.replace(/^(?=\s*[=+\-@])/, "'").replaceAll('"', '""')}"`;
  const header = "store_id,sku,lot_id,expiry_date,on_hand,counted_on,current_price";
  return [header, ...rows.map((row) => row.map(cell).join(",")), ""].join("\n");
}
