"""One synthetic shop, and its stock and till exports as different systems would write them."""

import csv
import datetime as dt
from dataclasses import dataclass

import numpy as np
import xlsxwriter

from testbed.chains import DATE, day, write_rows


@dataclass(frozen=True)
class Product:
    sku: str
    barcode: str
    names: dict
    categories: dict
    price: float
    cost: float
    buyers: float  # a day
    life: int | None
    lots: tuple  # of (units, days left)


def _product(number, names, categories, *figures):
    english, german, chinese = names.split("|")
    in_languages = dict(zip(("en", "de", "zh"), categories.split("|"), strict=True))
    barcode = f"2000000{number:06}"
    return Product(
        f"{number:05}",
        barcode,
        {"en": english, "de": german, "zh": chinese},
        in_languages,
        *figures,
    )


DAIRY, DELI, DRY = "Dairy|Molkerei|乳品", "Deli|Feinkost|熟食", "Grocery|Trockenware|干货"
PRODUCTS = (
    _product(
        101, "Plum yoghurt|Pflaumenjoghurt|李子酸奶", DAIRY, 2.9, 1.6, 5, 14, ((24, 1), (12, 9))
    ),
    _product(102, "Whole milk|Vollmilch|全脂牛奶", DAIRY, 1.5, 0.9, 12, 8, ((10, 4), (24, 7))),
    _product(203, "Sliced ham|Geräucherter Schinken|切片火腿", DELI, 4.5, 2.4, 3, 10, ((14, 2),)),
    _product(204, "Leek pie|Lauchküchlein|韭菜盒子", DELI, 3.8, 1.9, 4, 3, ((15, 0),)),
    _product(905, "Table salt|Speisesalz|食用盐", DRY, 0.8, 0.3, 1, None, ((40, None),)),
)
OUT_OF_STOCK = _product(906, "Paper bag|Tüte|纸袋", DRY, 0.2, 0.1, 3, None, ())


@dataclass(frozen=True)
class Line:
    receipt: int
    moment: dt.datetime
    product: Product
    units: int
    cut: float
    is_cancelled: bool

    @property
    def paid(self):
        return round(self.product.price * (1 - self.cut), 2)


def till_lines(days=28):
    """Every sixth day some packs have a 30% sticker. One line in 25 is cancelled."""
    random, lines = np.random.default_rng(7), []
    for ago in range(days, 0, -1):
        for product in (*PRODUCTS, OUT_OF_STOCK):
            for _ in range(random.poisson(product.buyers / 2)):
                time = dt.time(int(random.integers(8, 22)), int(random.integers(60)))
                cut = 0.3 * bool(product.life and ago % 6 == 0 and random.random() < 0.5)
                units, is_cancelled = int(random.integers(1, 4)), random.random() < 0.04
                moment = dt.datetime.combine(day(-ago), time)
                lines.append(Line(5000 + len(lines), moment, product, units, cut, is_cancelled))
    return lines


def _lots():
    return [
        (p, units, None if left is None else day(left)) for p in PRODUCTS for units, left in p.lots
    ]


def _write(path, rows, encoding="utf-8", delimiter=","):
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("w", newline="", encoding=encoding) as file:
        csv.writer(file, delimiter=delimiter, lineterminator="\n").writerows(rows)


def in_our_own_shape(folder, lives=False, times=False):
    folder.mkdir(parents=True)
    products = [
        {
            "sku": p.sku,
            "regular_price": p.price,
            "unit_cost": p.cost,
            "category": p.categories["en"],
        }
        | ({"shelf_life": p.life or 1093} if lives else {})
        for p in PRODUCTS
    ]
    stock = [
        {"store_id": "shop", "sku": p.sku, "on_hand": n, "expiry_date": d}
        for p, n, d in _lots()
        if d
    ]
    sales = [
        {
            "date": line.moment if times else line.moment.date(),
            "store_id": "shop",
            "sku": line.product.sku,
            "units": line.units,
            "price": line.paid,
        }
        for line in till_lines()
        if line.product in PRODUCTS and not line.is_cancelled
    ]
    regions = [{"region_id": "all", "consumption_level": 1}]
    stores = [{"store_id": "shop", "region_id": "all"}]
    tables = {
        "regions": regions,
        "stores": stores,
        "products": products,
        "inventory": stock,
        "sales": sales,
    }
    for name, rows in tables.items():
        write_rows(folder / f"{name}.csv", rows)
    return folder


def in_english(folder):
    """A flat stock list with a supplier, and till lines with totals, discounts and voids."""
    stock = [
        [
            "Item Code",
            "Description",
            "Dept",
            "Supplier ID",
            "Qty On Hand",
            "Cost Price",
            "Retail Price",
            "Use By",
        ]
    ]
    for p, units, date in _lots():
        money = f"£{p.cost:.2f}", f"£{p.price:.2f}"
        stock.append(
            [
                p.sku,
                p.names["en"],
                p.categories["en"],
                "V-17",
                units,
                *money,
                date and f"{date:%d/%m/%Y}",
            ]
        )
    _write(folder / f"Stock on hand {DATE}.csv", stock)
    till = [["Receipt No", "Date", "Time", "Item Code", "Qty", "Discount", "Net Sales", "Status"]]
    for line in till_lines():
        when = f"{line.moment:%d/%m/%Y}", f"{line.moment:%H:%M}"
        off = (line.product.price - line.paid) * line.units
        money = f"£{off:.2f}", f"£{line.paid * line.units:.2f}"
        till.append(
            [
                line.receipt,
                *when,
                line.product.sku,
                line.units,
                *money,
                "Void" if line.is_cancelled else "Paid",
            ]
        )
    _write(folder / "Till report.csv", till)
    return folder


def in_german(folder):
    """A printed report with groups and totals, and a till that knows only barcodes."""

    def euros(amount):
        return f"{amount:.2f}".replace(".", ",")

    stock = [
        ["Bestandsliste nach MHD"],
        [],
        [
            "Art.-Nr.",
            "EAN",
            "Bezeichnung",
            "Warengruppe",
            "Bestand (Stk)",
            "MHD",
            "EK netto",
            "VK brutto €",
        ],
    ]
    for group in dict.fromkeys(p.categories["de"] for p in PRODUCTS):
        own = [lot for lot in _lots() if lot[0].categories["de"] == group]
        for p, units, date in own:
            dated = f"{date:%d.%m.%y}" if date else "00.00.00"
            stock.append(
                [
                    p.sku,
                    p.barcode,
                    p.names["de"],
                    group,
                    units,
                    dated,
                    euros(p.cost),
                    euros(p.price),
                ]
            )
        stock.append([f"Summe {group}", "", "", "", sum(units for _, units, _ in own)])
    _write(folder / "WWS_Export.csv", [*stock, ["Seite 1 von 1"]], "cp1252", ";")
    till = [["Bon-Nr", "Datum", "EAN", "Menge", "Einzelpreis", "Rabatt", "Storno"]]
    for line in till_lines():
        money = euros(line.product.price), euros((line.product.price - line.paid) * line.units)
        till.append(
            [
                line.receipt,
                f"{line.moment:%d.%m.%Y}",
                line.product.barcode,
                line.units,
                *money,
                "X" * line.is_cancelled,
            ]
        )
    _write(folder / "Kassenjournal Februar.txt", till, "cp1252", ";")
    return folder


def in_chinese(folder):
    """A workbook with production dates and shelf lives, and till lines in GB18030."""
    folder.mkdir(parents=True)
    with xlsxwriter.Workbook(folder / "库存查询.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.merge_range(0, 0, 0, 7, "商品库存明细表")
        sheet.write_row(
            1,
            0,
            [
                "商品编码",
                "商品名称",
                "分类",
                "库存数量",
                "进价（元）",
                "零售价（元）",
                "生产日期",
                "保质期",
            ],
        )
        for row, (p, units, date) in enumerate(_lots(), 2):
            made = date - dt.timedelta(p.life) if date else day(-30)
            life = f"{p.life}天" if date else "3年"
            about = [p.sku, p.names["zh"], p.categories["zh"], units, p.cost, p.price]
            sheet.write_row(row, 0, [*about, f"{made.year}年{made.month}月{made.day}日", life])
        sheet.write_row(row + 1, 0, ["合计", "", "", sum(units for _, units, _ in _lots())])
    till = [["流水号", "销售时间", "商品编码", "商品名称", "销售数量", "实收金额", "订单状态"]]
    for line in till_lines():
        about = (
            line.receipt,
            f"{line.moment:%Y/%m/%d %H:%M:%S}",
            line.product.sku,
            line.product.names["zh"],
        )
        till.append(
            [
                *about,
                line.units,
                f"¥{line.paid * line.units:.2f}",
                "已作废" if line.is_cancelled else "已完成",
            ]
        )
    _write(folder / "销售流水.csv", till, "gb18030")
    return folder


def in_codes(folder):
    """Headers that say nothing."""
    stock = [[p.sku, units, date, f"{p.price:.2f}"] for p, units, date in _lots()]
    _write(folder / "ZMM_01.csv", [["MATNR", "LABST", "VFDAT", "VERPR"], *stock])
    sold = [line for line in till_lines() if not line.is_cancelled]
    till = [[line.moment.date(), line.product.sku, line.units, f"{line.paid:.2f}"] for line in sold]
    _write(folder / "ZSD_02.csv", [["FKDAT", "MATNR", "FKIMG", "KBETR"], *till])
    return folder
