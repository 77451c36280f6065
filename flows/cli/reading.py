"""Commands that read what is published."""

from typing import TYPE_CHECKING, Any, Literal

from flows.cli.options import Flag, Out, RunId, Text, Where
from flows.cli.terminal import as_json, print_err, print_out, show_table, warn
from perish_solver.errors import Refusal

if TYPE_CHECKING:
    from perish_solver.runs.reading import Run

_TABLE_ROWS = 1000
_PRICE_KEYS = (
    *("store_id", "sku", "lot_id", "currency", "status", "starts_at", "ends_at"),
    *("on_hand", "current_price", "price", "lapsed"),
)


def query(
    sql: Text, /, *, out: Out, format: Literal["table", "csv", "json"] = "table", run: RunId = None
) -> None:
    """Run SQL over the views, such as policy, schedule, lots, stores, history and scorecard."""
    import duckdb

    from perish_solver.runs.views import connect, only_in_history

    if only_in_history(out, run):
        print_err(
            f"The run for {run} is no longer kept. Its `lots` and `schedule` come from `history`."
        )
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
    from perish_solver.runs.reading import open_run

    published = open_run(out, run)
    where = where.in_run(published)
    found = _on_record(published, where) or _from_policy(published, where)
    if found["lapsed"]:
        warn(["Every published period of this lot is over. This was its opening price."])
    if json:
        print(
            as_json({key: (found | {"currency": published.currency})[key] for key in _PRICE_KEYS})
        )
        return
    print_out(f"{money(found['price'])} {published.currency}", "bold")
    state = "as scheduled. Its run is no longer kept"
    if found["on_hand"] is not None:
        state = (
            f"with {found['on_hand']:.15g} left and {money(found['current_price'])} on the shelf"
        )
    period = f"{found['starts_at']:%Y-%m-%d %H:%M} to {found['ends_at']:%H:%M}"
    print_err(f"Lot {found['lot_id']}, {period}, {state}.")


def _on_record(published: "Run", where: Where) -> dict[str, Any] | None:
    from perish_solver.runs.past import price_on_record

    if not (
        where.at
        and where.store
        and (found := price_on_record(published, where.store, where.sku, where.lot, where.at))
    ):
        return None
    if where.on_hand is not None or where.current_price is not None:
        raise Refusal(
            "The policy of that time is no longer kept. Ask without --on-hand and --current-price."
        )
    return found | {"on_hand": None, "lapsed": False}


def _from_policy(published: "Run", where: Where) -> dict[str, Any]:
    from perish_solver.runs.lookup import look_up

    found = look_up(published, *vars(where).values())
    return found.lot | vars(found) | {"status": found.store["status"]}
