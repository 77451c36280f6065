"""Write tables as tills and spreadsheets do."""

import csv
import datetime as dt
import gzip
import io
from dataclasses import dataclass

import openpyxl
import polars as pl

from perish_solver.inputs.chain import read_chain
from testbed.chains import write_chain

DATE_FORMATS = {
    "iso": "{0:%Y-%m-%d}",
    "with a time": "{0:%Y-%m-%d} 08:30:00",
    "with an offset": "{0:%Y-%m-%d}T23:30:00-05:00",
    "slashes": "{0.year}/{0.month}/{0.day}",
    "day first": "{0:%d/%m/%Y}",
    "dotted": "{0:%d.%m.%Y}",
    "month first": "{0.month}/{0.day}/{0.year} 9:05 PM",
    "compact": "{0:%Y%m%d}",
    "chinese": "{0.year}年{0.month}月{0.day}日",
    "named": "{0:%d-%b-%y}",
    "spelt out": "{0:%B %d, %Y}",
    "serial": "{1}",
}
MONEY = ("regular_price", "price", "unit_cost", "current_price")


def random_tables(rng):
    """All six tables, with leading zeros, awkward text, large numbers and gaps."""

    def cents(low, high):
        return int(rng.integers(low * 100, high * 100)) / 100

    def date(i):
        return dt.date(2027, 3, 25) + dt.timedelta(i)  # the 25th settles day-first or month-first

    stores = ["007", "0100", "NA", 'a"b', "x,y;z"]
    skus = ["6901234567892", "00123", "it's 5%"]
    pairs = [(store, sku) for store in stores for sku in skus]
    return {
        "regions": [
            {"region_id": f"0{i}", "consumption_level": cents(5_000, 2_000_000), "alpha": alpha}
            for i, alpha in enumerate([None, 0.25, 1.0])
        ],
        "stores": [
            {"store_id": store, "region_id": f"0{i % 3}", "name": "Müller Straße" if i else None}
            for i, store in enumerate(stores)
        ],
        "products": [
            {
                "sku": sku,
                "regular_price": cents(1000, 3000),
                "name": "Crème brûlée",
                "salvage_value": -0.5,
            }
            for sku in skus
        ],
        "inventory": [
            {
                "store_id": store,
                "sku": sku,
                "on_hand": int(rng.integers(1, 3000)),
                "received": 4000,
                "expiry_date": date(i),
                "current_price": cents(1, 9) if i % 2 else None,
            }
            for i, (store, sku) in enumerate(pairs)
        ],
        "demand": [
            {"store_id": store, "sku": sku, "daily_units": cents(1, 2000), "elasticity": -1.25}
            for store, sku in [(None, skus[0]), *pairs[:4]]
        ],
        "sales": [
            {
                "date": date(i),
                "store_id": store,
                "sku": sku,
                "units": int(rng.integers(0, 2000)),
                "price": cents(900, 1100),
                "sold_out": bool(i % 2),
            }
            for i, (store, sku) in enumerate(pairs)
        ],
    }


@dataclass
class Dialect:
    form: str = "csv"
    encoding: str = "utf-8"
    separator: str = ","
    declared: bool = False
    newline: str = "\n"
    title: bool = False
    blanks: bool = False
    totals: bool = False
    spaces: bool = False
    headers: object = str
    numbers: tuple = ("", ".")  # thousands, decimal
    money: str = "{}"
    counts: str = "{}"
    empty: str = ""
    flags: tuple = ("false", "true")
    dates: str = "iso"

    def cell(self, column, value):
        if value is None:
            return self.empty
        if isinstance(value, bool):
            return self.flags[value]
        if isinstance(value, dt.date):
            return DATE_FORMATS[self.dates].format(value, (value - dt.date(1899, 12, 30)).days)
        if isinstance(value, str):
            return f" {value} " if self.spaces else value
        text = f"{value:,.2f}" if isinstance(value, float) else self.counts.format(f"{value:,}")
        text = text.translate({ord(","): self.numbers[0], ord("."): self.numbers[1]})
        return self.money.format(text) if column in MONEY else text

    def grid(self, rows, cell):
        columns = list(rows[0])
        body = [[cell(column, row[column]) for column in columns] for row in rows]
        return [
            *([["Export, by shop"], []] if self.title else []),
            [self.headers(column) for column in columns],
            *body[:1],
            *([[], [""] * len(columns)] if self.blanks else []),
            *body[1:],
            *([["Total", *[""] * (len(columns) - 2), "99"]] if self.totals else []),
        ]

    def text(self, rows):
        text = io.StringIO()
        text.write(f"sep={self.separator}{self.newline}" * self.declared)
        writer = csv.writer(text, delimiter=self.separator, lineterminator=self.newline)
        writer.writerows(self.grid(rows, self.cell))
        return text.getvalue().encode(self.encoding)

    def write(self, folder, table, rows):
        path = folder / self.headers(table)
        if self.form == "parquet":
            pl.DataFrame(rows).rename(self.headers).write_parquet(f"{path}.parquet")
        elif self.form == "xlsx":
            book = openpyxl.Workbook()
            for row in self.grid(rows, lambda _, v: int(v) if v == "6901234567892" else v):
                book.active.append(row)
            book.create_sheet("Notes", 0).append(["Exported by the till"])
            book.save(f"{path}.xlsx")
        elif self.form == "folder":
            path.mkdir()
            (path / "1.csv").write_bytes(self.text(rows[:2]))
            (path / "_SUCCESS").touch()
            pl.DataFrame(rows[2:]).write_parquet(path / "2.parquet")
        else:
            packed = gzip.compress if self.form.endswith("gz") else bytes
            path.with_suffix(f".{self.form}").write_bytes(packed(self.text(rows)))


def read_back(folder, tables, dialects, settings=""):
    write_chain(folder, settings, **dict.fromkeys(tables))
    for table, rows in tables.items():
        dialects[table].write(folder, table, rows)
    return read_chain(folder)


def assert_holds(chain, tables):
    assert not chain.rejected["fault"].any(), chain.rejected["detail"].to_list()
    for table, rows in tables.items():
        assert chain.as_understood(table).select(list(rows[0])).to_dicts() == rows
