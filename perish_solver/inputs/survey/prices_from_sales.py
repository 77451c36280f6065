"""A query for the products of a shop whose stock list has no prices."""

from perish_solver.inputs.survey.tables import Choice

_LAST_LINES = 30


def _quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def _column(choice: Choice, name: str) -> str:
    return _quoted(choice.match.sheet.titles[choice.match.positions[name][0]])


def products_query(products: Choice, sales: Choice) -> str | None:
    """Each one's regular price is the commonest of its last till lines. None if they show none."""
    found = sales.match.positions.keys()
    if (
        "sku" not in products.match.positions
        or sales.match.missing
        or not found & {"price", "amount"}
    ):
        return None
    sold = sales.values("sku")[0].implode()
    keys = [name for name in ("sku", "barcode", "name") if name in products.match.positions]
    key = max(keys, key=lambda name: products.values(name)[0].is_in(sold).sum())
    units = _column(sales, "units")
    price = (
        _column(sales, "price")
        if "price" in found
        else f"round({_column(sales, 'amount')} / {units}, 4)"
    )
    others = [name for name in products.match.positions if name != "sku"]
    selected = [
        f"stock.{_column(products, 'sku')} AS sku",
        *(f"max(stock.{_column(products, name)}) AS {name}" for name in others),
        "max(till.price) AS regular_price",
    ]
    return (
        f"SELECT {', '.join(selected)}\n"
        f"FROM {_quoted(products.export.pattern)} AS stock JOIN (\n"
        f"  SELECT {_column(sales, 'sku')} AS product,\n"
        f"    list_mode(max_by({price}, {_column(sales, 'date')}, {_LAST_LINES})) AS price\n"
        f"  FROM {_quoted(sales.export.pattern)} WHERE {units} > 0 GROUP BY 1\n"
        f") AS till ON till.product::TEXT = stock.{_column(products, key)}::TEXT\n"
        "GROUP BY 1\n"
    )
