"""What tells one state of the code from another, where the version number may not."""

import hashlib
from importlib.metadata import version
from pathlib import Path


def _stamp() -> str:
    package, digest = Path(__file__).parent, hashlib.sha256()
    for file in sorted(package.rglob("*.py")):
        digest.update(file.relative_to(package).as_posix().encode() + file.read_bytes())
    digest.update(repr([version(name) for name in ("numba", "numpy", "polars")]).encode())
    return digest.hexdigest()


# Taken as the code is loaded, in case the files are upgraded while it runs.
CODE_STAMP = _stamp()
