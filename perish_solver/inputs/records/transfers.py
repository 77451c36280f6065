"""A transfer that names its two ends is a delivery to one store, and a loss to the other."""

from collections.abc import Callable
from typing import NamedTuple

import polars as pl

from perish_solver.inputs.findings import Findings, in_words
from perish_solver.inputs.meanings import Glossary
from perish_solver.inputs.rows import Rows

_ENDS = ("from_store", "to_store")


class Transfers(NamedTuple):
    came: pl.DataFrame
    went: pl.DataFrame
    rejected: pl.DataFrame


def _propose_name(rows: pl.DataFrame, shop: str, lots: pl.DataFrame, findings: Findings) -> None:
    """A lone shop is at one end of every transfer, and cannot have sent dates that it never had."""
    names = set.intersection(*({*ends} for ends in rows.select(_ENDS).unique().rows())) - {None}
    if len(names) > 1 and lots["expiry_date"].count():
        never_had = rows.drop_nulls("expiry_date").join(lots, ["sku", "expiry_date"], "anti")
        names -= set(never_had["from_store"])
    if len(names) == 1:
        name = names.pop()
        cause = f"{rows['file'][0]}: {name!r} seems to be this shop."
        findings.propose(("meanings", "store", name), shop, cause)


def between_stores(
    transfers: Rows, stores: pl.DataFrame, delivered: Callable[[], pl.DataFrame], glossary: Glossary
) -> Transfers:
    """An end that is no store of the chain, such as a depot, has no books here."""
    known = dict(stores.filter(pl.col("name").is_unique()).select("name", "store_id").rows())
    known |= {store: store for store in stores["store_id"]} | glossary.stated.store
    known = {name: store for name, store in known.items() if name and store in stores["store_id"]}
    sender, receiver = (
        pl.when(pl.col(end).is_null())
        .then("store_id")
        .otherwise(pl.col(end).replace_strict(known, default=None, return_dtype=pl.String))
        for end in _ENDS
    )
    is_elsewhere = sender.is_null() & receiver.is_null()
    if (unknown := transfers.good.filter(is_elsewhere)).height:
        shop = stores["store_id"].min()
        if stores.height == 1:
            _propose_name(unknown, str(shop), delivered(), glossary.findings)
        setting = in_words(("meanings", "store", "its name here"), str(shop))
        ends = (pl.col(end).str.head(60).fill_null("") for end in _ENDS)
        why = pl.format("neither '{}' nor '{}' is a store. Set {}.", *ends, pl.lit(setting))
        transfers = transfers.reject(is_elsewhere, "unknown_store", why)
    # Each store's own ledger may list its side of one transfer.
    own, rows = pl.col("store_id"), transfers.good.with_columns(pl.col("units").abs())
    came, went = (
        rows.filter(end.is_not_null(), own.is_null() | (own == end)).with_columns(store_id=end)
        for end in (receiver, sender)
    )
    return Transfers(came, went, transfers.rejected)
