"""Where each store's file goes. A store's name is never more than one part of a path."""

import hashlib
import re
from collections import Counter
from collections.abc import Iterable
from pathlib import Path

STORE = "{store}"
_MOST_BYTES = 100
# Anything but letters, digits, and - _ or an inner space or dot.
_UNSAFE = re.compile(r"[^\w\-. ]|^[. ]|[. ]$")
_WINDOWS_DEVICE = re.compile(r"(?i)(con|prn|aux|nul|com\d|lpt\d)(\..*)?")


def _escaped(found: re.Match[str]) -> str:
    return "".join(f"%{byte:02X}" for byte in found[0].encode(errors="replace"))


def _with_digest(name: str, store_id: str) -> str:
    start = name.encode()[:_MOST_BYTES].decode(errors="ignore")
    return f"{hashlib.sha256(store_id.encode()).hexdigest()[:8]}~{start}".rstrip(". ")


def file_names(store_ids: Iterable[str]) -> dict[str, str]:
    """Each store's own, which any file system can hold and tell from the others."""
    names = {store_id: _UNSAFE.sub(_escaped, store_id) for store_id in store_ids}
    uses = Counter(name.casefold() for name in names.values())
    return {
        store_id: _with_digest(name, store_id)
        if len(name.encode()) > _MOST_BYTES
        or uses[name.casefold()] > 1
        or _WINDOWS_DEVICE.fullmatch(name)
        else name
        for store_id, name in names.items()
    }


def paths_by_store(to: str, store_ids: Iterable[str], base: Path = Path()) -> dict[str, Path]:
    """`store_ids` are all the chain's, since a name may depend on the others."""
    pattern = Path(to).expanduser()
    return {
        store_id: base.joinpath(*(part.replace(STORE, name) for part in pattern.parts))
        for store_id, name in file_names(store_ids).items()
    }
