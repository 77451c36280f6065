"""`perish advice`."""

from typing import Annotated, Any

from cyclopts import Parameter, validators

from flows.cli.options import Flag, Out, RunId, Text
from flows.cli.terminal import as_json, print_out, show_table
from perish_solver.errors import Refusal


def advice(
    *,
    out: Out,
    store: Text | None = None,
    sku: Text | None = None,
    top: Annotated[int, Parameter(validator=validators.Number(gte=1))] = 10,
    run: RunId = None,
    json: Flag = False,
) -> None:
    """Say which shelves no price can save, and what would.

    Args:
        store: Only this store.
        sku: Only this product.
        top: How many shelves and products to list.
        json: Print a JSON object.
    """
    import polars as pl

    from perish_solver.runs.advice import Advice
    from perish_solver.runs.reading import open_run

    shown = open_run(out, run)
    only = {"store_id": store and shown.store(store)["store_id"], "sku": sku}
    found = Advice.of(shown, *(pl.col(key) == value for key, value in only.items() if value))
    if sku and found.rows.is_empty() and Advice.of(shown).rows.height:
        raise Refusal(
            f"The books have no shelf of {sku!r}{f' in store {store!r}' if store else ''}."
        )
    summary = found.summary(top) | {"currency": shown.currency}
    if json:
        print(as_json(summary))
        return
    if summary["shelves"]:
        _show(summary)
    for line in found.why_not():
        print_out(line)


def _show(summary: dict[str, Any]) -> None:
    from perish_solver.runs.advice import CAUSES

    money = f"{summary['currency']} a year"
    print_out(f"These changes should bring about {summary['yearly_gain']:,.0f} {money}.\n", "bold")

    def total(row: dict[str, Any]) -> list[str]:
        return [CAUSES[row["cause"]], f"{row['shelves']:,}", f"{row['yearly_gain']:,.0f}"]

    show_table(["Cause", "Shelves", money], [*map(total, summary["causes"])], left=1)
    print_out()
    products = [[row["name"] or row["sku"], *total(row)] for row in summary["products"]]
    show_table(["Product", "Cause", "Shelves", money], products, left=2)
    for row in summary["shelves"]:
        shelf = f"{row['name'] or row['sku']}, store {row['store_id']}"
        print_out(f"\n{shelf}: {row['yearly_gain']:,.0f} {money}", "bold")
        print_out(f"{CAUSES[row['cause']]}. {row['remedy']}")
    print_out()
