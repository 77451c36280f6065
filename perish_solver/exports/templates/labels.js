// Stickers for one lot, at the price and in the number that the page has just given.

const MOST_COPIES = 500;
const money = (price) =>
  price.toLocaleString("en", { minimumFractionDigits: data.decimals, maximumFractionDigits: 6, useGrouping: false }).replace(".", data.decimal);

// Users' text reaches the page only as text nodes.
function element(tag, attributes, ...children) {
  const node = Object.assign(document.createElement(tag), attributes);
  node.append(...children);
  return node;
}

const canPrint = (offer) => Boolean(offer.reason !== null && (!offer.code || Object.hasOwn(data.symbols, offer.code)));

function drawCode(node, code) {
  const { width, height, columns, rows, path, caption, caption_size: size } = data.symbols[code];
  const svg = node.querySelector("svg");
  Object.assign(svg.style, { width: `${width}mm`, height: `${height}mm` });
  svg.setAttribute("viewBox", `0 0 ${columns} ${rows}`);
  svg.ariaLabel = code;
  svg.replaceChildren(document.createElementNS(svg.namespaceURI, "path"));
  svg.firstChild.setAttribute("d", path);
  node.style.fontSize = `${size}mm`;
  node.replaceChildren(svg, caption);
}

function stickerFor(lot, offer) {
  const node = document.getElementById("blank").content.firstElementChild.cloneNode(true);
  const texts = {
    ".name": lot.name ?? lot.sku, time: lot.expiry_date, ".off": offer.off && `−${offer.off}%`, s: offer.was && money(offer.was),
    ".by": offer.by, ".now": money(offer.price), ".reason": offer.reason, ".key": offer.key,
  };
  for (const [part, text] of Object.entries(texts)) {
    if (text) node.querySelector(part).textContent = text;
    else node.querySelector(part).remove();
  }
  if (!offer.was) node.querySelector(".was").remove();
  node.querySelector(".now").style.setProperty("--digits", money(offer.price).length);
  node.classList.toggle("below", Boolean(offer.code && data.symbols[offer.code].is_below));
  if (offer.code) drawCode(node.querySelector(".code:not(.key)"), offer.code);
  else node.querySelector(".code:not(.key)").remove();
  return node;
}

function showLabels(pages) {
  document.getElementById("pages").replaceChildren(...pages);
  document.getElementById("labels").hidden = !pages.length;
  document.getElementById("label-paper").media = pages.length ? "all" : "not all";
  document.body.classList.toggle("printing", pages.length > 0);
}

function showStickers(lot, offer, copies) {
  const [one, pages, scrolled] = [stickerFor(lot, offer), [], scrollY];
  for (let left = Math.min(copies, MOST_COPIES); left > 0; left -= data.aPage) {
    pages.push(element("div", { className: "page" }, ...Array.from({ length: Math.min(left, data.aPage) }, () => one.cloneNode(true))));
  }
  showLabels(pages);
  scrollTo(0, 0);
  document.getElementById("print").onclick = () => print();
  document.getElementById("close").onclick = () => { showLabels([]); scrollTo(0, scrolled); };
}
