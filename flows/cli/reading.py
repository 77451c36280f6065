"""Commands that read what is published."""

from typing import Any, Literal

from flows.cli.options import Flag, Out, RunId, Text, Where
from flows.cli.terminal import as_json, print_err, print_out, show_table, warn
from perish_solver.errors import Refusal

_TABLE_ROWS = 1000


def query(
    sql: Text, /, *, out: Out, format: Literal["table", "csv", "json"] = "table", run: RunId = None
) -> None:
    """Run SQL over the views: policy, schedule, lots, demand, regions, stores, rejected, runs."""
    import duckdb

    from perish_solver.runs.views import connect

    try:
        connection = connect(out, run)
        {"table": _print_table, "csv": _print_csv, "json": _print_json}[format](connection, sql)
    except duckdb.Error as error:
        raise Refusal(str(error)) from None


def _print_table(connection: Any, sql: str) -> None:
    result = connection.execute(sql)
    rows = result.fetchmany(_TABLE_ROWS + 1)
    show_table([column[0] for column in result.description], rows[:_TABLE_ROWS])
    if len(rows) > _TABLE_ROWS:
        print_err(f"These are the first {_TABLE_ROWS:,} rows. --format csv gives them all.")


def _print_csv(connection: Any, sql: str) -> None:
    import polars as pl

    from perish_solver.exports.text import as_csv

    result = connection.sql(sql)
    simple = ("double", "float", "timestamp")
    columns = (
        f"#{i}" if kind.id in simple else f"#{i}::VARCHAR" for i, kind in enumerate(result.types, 1)
    )
    names = [name + " " * result.columns[:i].count(name) for i, name in enumerate(result.columns)]
    print(as_csv(pl.DataFrame(schema=names)), end="")
    for batch in result.project(", ".join(columns)).to_arrow_reader(100_000):
        print(as_csv(pl.DataFrame(batch.rename_columns(names)), header=False), end="")


def _print_json(connection: Any, sql: str) -> None:
    result = connection.execute(sql)
    names, lead = [column[0] for column in result.description], "["
    while rows := result.fetchmany(10_000):
        print(
            lead + ",\n ".join(as_json(dict(zip(names, row, strict=True))) for row in rows), end=""
        )
        lead = ",\n "
    print("[]" if lead == "[" else "]")


def price(*, where: Where, out: Out, run: RunId = None, json: Flag = False) -> None:
    """Look up one price.

    Args:
        json: Print a JSON object.
    """
    from perish_solver.money import money
    from perish_solver.runs.lookup import look_up
    from perish_solver.runs.reading import open_run

    published = open_run(out, run)
    found = look_up(published, *vars(where).values())
    if found.lapsed:
        warn(["Every published period of this lot is over. This was its opening price."])
    if json:
        state = "starts_at", "ends_at", "on_hand", "current_price", "price", "lapsed"
        about = {key: found.lot[key] for key in ("store_id", "sku", "lot_id")}
        about |= {"currency": published.currency, "status": found.store["status"]}
        print(as_json(about | {key: getattr(found, key) for key in state}))
        return
    print_out(f"{money(found.price)} {published.currency}", "bold")
    print_err(
        f"Lot {found.lot['lot_id']}, {found.starts_at:%Y-%m-%d %H:%M} to {found.ends_at:%H:%M}, "
        f"with {found.on_hand:.15g} left and {money(found.current_price)} on the shelf."
    )
