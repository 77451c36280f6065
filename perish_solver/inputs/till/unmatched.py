"""Sales that match no product: how much they are, and what would match them."""

from collections import Counter
from difflib import get_close_matches

import polars as pl

from perish_solver.inputs.findings import Findings
from perish_solver.inputs.links import undamaged
from perish_solver.inputs.shop.codes import ProductCodes

_MATTERS = 0.05  # of the units
_MOST_TRIED = 2000  # codes, those that sold most
_SHORTEST_KEY = 3
_SCALE_PREFIX = r"^(02|2\d)\d{10,11}$"
# After the prefix. A UPC's prefix is its first digit alone.
_SCALE_LAYOUTS = {
    2: (
        "{sku:5}{VALUE:5}{check}",
        "{sku:5}{check}{VALUE:4}{check}",
        "{sku:4}{check}{VALUE:5}{check}",
    ),
    1: ("{sku:6}{VALUE:5}{check}", "{sku:5}{check}{VALUE:4}{check}", "{sku:5}{VALUE:5}{check}"),
}


def totals_by_code(lines: pl.DataFrame) -> pl.DataFrame:
    """Each `code`, its `units`, and about what was `paid` for one."""
    paid = pl.coalesce("price", pl.col("amount") / pl.col("units"))
    sold = lines.filter(pl.col("units") > 0)
    return sold.group_by(code="sku").agg(pl.col("units").sum(), paid=paid.median())


def _scale_template(rows: pl.DataFrame, prefix: str, codes: ProductCodes) -> str | None:
    """For codes of one prefix. Their figure is a price if that is what was paid."""
    templates = [
        prefix[:length] + layout.replace("VALUE", "price")
        for length, layouts in _SCALE_LAYOUTS.items()
        for layout in layouts
    ]
    regular = codes.products.good.select("sku", "regular_price", "sale_unit")
    best, most = None, 1
    for template in templates:
        read = (
            codes.by_template(rows["code"], template, False).join(rows, "code").join(regular, "sku")
        )
        paid, figure = pl.col("paid"), pl.col("label_price")
        weight = figure * 10**codes.settings.prices.decimals / 1000
        is_weighed = pl.col("sale_unit").is_not_null()
        readings = {
            template: (figure / paid - 1).abs() < 0.005,
            template.replace("price", "weight"): is_weighed
            & ((weight * pl.col("regular_price") / paid - 1).abs() < 0.02),
        }
        for own, fits in readings.items():
            if (count := read.select(fits.sum()).item()) > max(most, read.height / 3):
                best, most = own, count
    return best


def _scale_templates(unmatched: pl.DataFrame, codes: ProductCodes) -> list[str]:
    labels = unmatched.with_columns(prefix=pl.col("code").str.extract(_SCALE_PREFIX))
    groups = labels.drop_nulls("prefix").group_by("prefix")
    found = {_scale_template(rows, prefix, codes) for (prefix,), rows in groups}
    return sorted(template for template in found if template)


def _key_within(code: str, codes: ProductCodes) -> str | None:
    """The longest known code that it starts or ends with."""
    lengths = range(min(len(code) - 1, 40), _SHORTEST_KEY - 1, -1)
    ends = (end for length in lengths for end in (code[:length], code[-length:]))
    return next((end for end in ends if end in codes.known), None)


def _reduced_templates(unmatched: pl.DataFrame, codes: ProductCodes) -> list[str]:
    """What is added to several products' codes, where nearly all of those sell for less."""
    regular = dict(codes.products.good["sku", "regular_price"].rows())
    uses, cheaper = Counter[str](), Counter[str]()
    for code, paid in unmatched["code", "paid"].rows():
        if (key := _key_within(code, codes)) and not {"{", "}"} & {*code}:
            before, _, after = code.partition(key)
            uses[template := f"{before}{{sku}}{after}"] += 1
            cheaper[template] += bool(paid) and paid < 0.95 * regular.get(codes.known[key], 0)
    # A digit more gives some other product's code by chance.
    is_chance = {
        t for t in uses if t.replace("{sku}", "").isdigit() and uses[t] < len(unmatched) / 5
    }
    least = min(2, len(regular))
    return sorted(t for t in uses.keys() - is_chance if cheaper[t] >= max(least, 0.9 * uses[t]))


def _near(code: str, codes: ProductCodes) -> str | None:
    """Numbers that differ in a digit are simply other products."""
    if code.isdigit():
        number = undamaged(code)
        return next((key for key in codes.known if undamaged(key) == number), None)
    return _key_within(code, codes) or next(
        iter(get_close_matches(code, codes.known, 1, 0.8)), None
    )


def report_unmatched(
    unmatched: pl.DataFrame,
    all_units: float,
    codes: ProductCodes,
    are_whole: bool,
    findings: Findings,
) -> str | None:
    """`unmatched` is from `totals_by_code`. Return the line, if it is of many.

    Unless the products `are_whole`, the till rightly has others: all that is not in stock.
    """
    if unmatched.is_empty():
        return None
    share = float(unmatched["units"].sum()) / all_units
    most = unmatched.sort("units", "code", descending=[True, False]).head(_MOST_TRIED)
    near = {code: _near(code, codes) for code in most["code"].head(3)}
    examples = ", ".join(
        repr(code) + (f" (near {key!r})" if key else "") for code, key in near.items()
    )
    line = f"sales: {share:.1%} of the units sold match no product, such as {examples}."
    if share > 0.5 and codes.known:
        line += f" The products have codes such as {min(codes.products.good['sku'])!r}."
    till = codes.settings.till
    if templates := _scale_templates(most, codes):
        key, what, stated = "scale_codes", "a scale's labels", till.scale_codes
    else:
        key, what, stated = "reduced_codes", "reduced packs", till.reduced_codes
        templates = _reduced_templates(most, codes)
    if templates:
        findings.propose(("till", key), [*stated, *templates], f"{line} They look like {what}.")
        return findings.warnings[-1]
    line += " If any is a product's other code, list it in a codes table."
    line += "" if are_whole else " If any is out of stock, a products table would list it."
    is_odd = share >= _MATTERS and (are_whole or any(near.values()))
    (findings.warn if is_odd else findings.note)(findings.about("codes", line))
    return line if share >= _MATTERS else None
