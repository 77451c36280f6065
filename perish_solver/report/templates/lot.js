// What a lot's page says of it.

const percentOff = (lot, price) => `${number(100 * (1 - price / lot.regular_price))}%`;

function markedPrice(lot, price) {
  return price < lot.unit_cost ? [money(price), " ", element("mark", {}, "below cost")] : money(price);
}

function profitParts(lot) {
  const cost = lot.assumed_cost === null ? "costs" : "assumed costs";
  const margin = lot.expected_displaced_margin;
  const fresher = margin < 0
    ? `, plus ${number(-margin, 2)} of margin left to fresher stock`
    : ` and ${number(margin, 2)} of margin taken from fresher stock`;
  return `Revenue of ${number(lot.expected_revenue, 2)}, less ${cost}${lot.restocked ? fresher : ""}.`;
}

function lotFacts(lot) {
  const reason = lot.override_reason ? ` (${lot.override_reason})` : "";
  const caveat = lot.note ?? (lot.approximate && !lot.restocked ? "it shares its customers with other lots of the product" : null);
  return [
    `${lot.sku}${lot.lot_id === lot.expiry_date ? "" : `, lot ${lot.lot_id}`}: ${lot.estimated ? "about " : ""}${amount(lot.on_hand)} in stock, expiring on ${lot.expiry_date}.`,
    lot.one_price && "All the packs of this product have one price.",
    lot.override_price && `It is pinned at ${money(lot.override_price)} until ${lot.override_until ?? "it expires"}${reason}, at a cost of ${number(lot.override_cost, 2)}.`,
    `Its demand comes from ${lot.demand_source}.`,
    caveat && `Note: ${caveat}.`,
  ].filter(Boolean).join(" ");
}

function pricesByTime(lot, width) {
  if (!lot.rectangles) return [note("The store is closed on every published day of this lot.")];
  const periods = lot.times.map((time, i) => ({ time, price: lot.path[i], stock: lot.stock[i] }));
  const prices = table("prices", periods, {
    From: (period) => period.time,
    Price: (period) => markedPrice(lot, period.price),
    Off: (period) => percentOff(lot, period.price),
    "Likely left": (period) => number(period.stock, 1),
  });
  prices.classList.add("narrow");
  return [
    element("h2", {}, "Its prices, if sales go as expected"),
    ...(lot.is_thinned ? [note("It has too many to list. These are taken at even steps; the price list has them all.")] : []),
    prices,
    element("h2", {}, "Its price for any stock that is left"),
    element("div", { className: "card", id: "policy-chart" }, legend(lot), heatMap(lot, width)),
    note(`The line is the likely stock.${data.hasAlpha ? ` With α = ${lot.alpha}, ${amount(lot.allowance)} may go unsold with no penalty.` : ""}`),
  ];
}

function lotDetails(lot, width) {
  const opening = `${percentOff(lot, lot.opening_price)} off the regular ${money(lot.regular_price)}. The shelf shows ${money(lot.current_price)}.`;
  return [
    note(lotFacts(lot)),
    element("div", { className: "cards" },
      card(`Opening price, ${data.currency}`, money(lot.opening_price), opening),
      card("Expected profit", number(lot.expected_profit, 2), `against ${number(lot.baseline_profit, 2)} with no markdown. ${profitParts(lot)}`),
      card("Expected waste", number(lot.expected_waste, 1), `against ${number(lot.baseline_waste, 1)} with no markdown`)),
    ...pricesByTime(lot, width),
  ];
}
