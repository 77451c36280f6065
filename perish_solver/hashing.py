"""Hashes that may be stored. Those of polars change from one of its versions to the next."""

import hashlib

import numpy as np
import polars as pl


def _hash_of_text(text: str) -> int:
    return int.from_bytes(hashlib.blake2b(text.encode(), digest_size=8).digest(), "little")


def _as_bits(column: pl.Series) -> np.ndarray:
    """Texts, numbers or dates."""
    if column.dtype == pl.String:
        texts = column.unique().drop_nulls()
        hashes = pl.Series([_hash_of_text(text) for text in texts], dtype=pl.UInt64)
        bits = column.replace_strict(texts, hashes, default=0, return_dtype=pl.UInt64)
        return bits.cast(pl.UInt64).to_numpy()
    return column.to_physical().cast(pl.Float64).fill_null(np.inf).to_numpy().view(np.uint64)


def row_hashes(rows: pl.DataFrame) -> pl.Series:
    """One for each row. The mixing is that of SplitMix64."""
    bits = np.zeros(rows.height, np.uint64)
    for column in rows:
        bits = bits + _as_bits(column) + np.uint64(0x9E3779B97F4A7C15)
        bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
        bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
        bits ^= bits >> np.uint64(31)
    return pl.Series(bits)
