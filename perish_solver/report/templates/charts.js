// The report's two charts, in Vega-Lite.

function draw(node, spec) {
  const config = { font: "system-ui, sans-serif", view: { stroke: null }, legend: { orient: "top" } };
  const sized = { width: "container", autosize: { type: "fit-x", contains: "padding" }, config };
  return vegaEmbed(node, { ...sized, ...spec }, { actions: false, renderer: "svg" });
}

function wasteChart(regions) {
  const values = regions.slice(0, 40).flatMap((region) => [
    { name: region.name, policy: "No markdown", share: region.baseline_waste / region.on_hand },
    { name: region.name, policy: "These prices", share: region.expected_waste / region.on_hand },
  ]);
  return {
    data: { values },
    height: 13 * values.length,
    mark: { type: "bar", tooltip: true },
    encoding: {
      y: { field: "name", sort: null, title: null, axis: { labelLimit: 110 } },
      yOffset: { field: "policy" },
      x: { field: "share", type: "quantitative", title: null, axis: { format: "%", tickCount: 5 } },
      color: { field: "policy", title: null, scale: { range: ["#b9c2cc", "#14579c"] } },
    },
  };
}

function policyChart(lot, currency, width) {
  const half = lot.sale_unit ? 0 : 0.5;
  const prices = [...new Set(lot.rectangles.map(([, , , price]) => price))].sort((a, b) => b - a);
  const rectangles = lot.rectangles.map(([column, from, to, price]) => ({
    left: column, right: column + 1, low: from - half, high: to + half,
    Time: lot.times[column], Stock: `${from} to ${to}`, Price: price,
  }));
  const path = lot.stock.map((stock, column) => ({
    left: column + 0.5, low: stock, Time: lot.times[column], Stock: stock, Price: lot.path[column],
  }));
  const every = Math.ceil(lot.times.length / Math.max(2, width / 60));
  const axis = {
    values: path.map((point) => point.left).filter((_, i) => i % every === 0),
    labelExpr: "[slice(times[floor(datum.value)], 0, 6), slice(times[floor(datum.value)], 7)]",
    grid: false, labelFlush: false,
  };
  // A shade stands for the same discount in every lot.
  const shade = (price) => {
    const cut = Math.min(0.8, 1 - price / lot.regular_price);
    return `hsl(${55 - 90 * cut}, 85%, ${90 - 65 * cut}%)`;
  };
  const stops = prices.length > 12 ? [prices.at(-1), prices[0]] : prices;
  const color = {
    field: "Price", type: prices.length > 12 ? "quantitative" : "ordinal", title: `Price, ${currency}`,
    scale: { domain: stops, range: stops.map(shade) },
    legend: { format: ".2f", formatType: "number", columns: Math.floor(width / 70) },
  };
  const tooltip = ["Time", "Stock", "Price"].map((field) => ({ field }));
  const line = { type: "line", color: "#1c2530", point: { color: "#1c2530", size: 45 } };
  return {
    height: 300,
    params: [{ name: "times", value: lot.times }],
    encoding: {
      x: { field: "left", type: "quantitative", title: null, axis, scale: { domain: [0, path.length], nice: false } },
      y: { field: "low", type: "quantitative", title: "Stock left", axis: { grid: false, tickMinStep: 2 * half }, scale: { domain: [0, lot.on_hand + half], nice: false } },
    },
    layer: [
      { data: { values: rectangles }, mark: "rect", encoding: { x2: { field: "right" }, y2: { field: "high" }, color, tooltip } },
      { data: { values: path }, mark: line, encoding: { tooltip } },
    ],
  };
}
