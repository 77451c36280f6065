// A lot's policy as a picture: time across, stock upwards, and a shade for each price.

const CHART = { height: 280, left: 42, bottom: 34, top: 8 };

function shape(tag, attributes, ...children) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

// A shade stands for the same discount in every lot.
function shade(lot, price) {
  const cut = Math.min(0.8, 1 - price / lot.regular_price);
  return `hsl(${55 - 90 * cut}, 85%, ${90 - 65 * cut}%)`;
}

function stockTicks(most, isWeighed) {
  const power = 10 ** Math.floor(Math.log10(most / 5));
  const step = Math.max(isWeighed ? 0 : 1, [1, 2, 5, 10].map((factor) => factor * power).find((size) => most / size <= 6));
  return Array.from({ length: Math.floor(most / step) + 1 }, (_, i) => i * step);
}

function legend(lot) {
  const prices = [...new Set(lot.rectangles.map(([, , , price]) => price))].sort((a, b) => b - a);
  const shown = prices.filter((_, i) => i % Math.ceil(prices.length / 10) === 0 || i === prices.length - 1);
  return element("div", { className: "legend" }, ...shown.map((price) =>
    element("span", {}, element("i", { style: `background: ${shade(lot, price)}` }), money(price))));
}

function heatMap(lot, width) {
  const half = lot.sale_unit ? 0 : 0.5;
  const most = Math.max(...lot.rectangles.map(([, , to]) => to)) + half;
  const x = (column) => CHART.left + ((width - CHART.left) * column) / lot.times.length;
  const y = (stock) => CHART.top + (CHART.height - CHART.top - CHART.bottom) * (1 - stock / most);
  const cells = lot.rectangles.map(([column, from, to, price]) => shape("rect",
    { x: x(column), y: y(to + half), width: x(1) - x(0), height: y(from - half) - y(to + half), fill: shade(lot, price) },
    shape("title", {}, `${lot.times[column]}, ${from} to ${to} left: ${money(price)}`)));
  const points = lot.stock.map((stock, column) => [x(column + 0.5), y(stock)]);
  const every = Math.ceil(lot.times.length / Math.max(2, (width - CHART.left) / 60));
  const times = lot.times.flatMap((time, column) => (column % every ? [] : [time.slice(0, 6), time.slice(7)].map((text, line) =>
    shape("text", { x: x(column + 0.5), y: y(0) + 14 * (line + 1), "text-anchor": "middle" }, text))));
  const stocks = stockTicks(most, lot.sale_unit).map((stock) =>
    shape("text", { x: CHART.left - 5, y: y(stock) + 4, "text-anchor": "end" }, amount(stock)));
  return shape("svg", { viewBox: `0 0 ${width} ${CHART.height}`, role: "img", "aria-label": "The price for each time and stock" },
    ...cells, shape("polyline", { points: points.join(" ") }), ...points.map(([cx, cy]) => shape("circle", { cx, cy, r: 3.5 })), ...times, ...stocks);
}
