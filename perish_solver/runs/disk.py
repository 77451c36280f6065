"""Writes that survive a crash or a power cut."""

import errno
import os
import shutil
from pathlib import Path

# Network and FUSE file systems answer so where a folder cannot be synced.
_UNSUPPORTED = (
    errno.EINVAL,
    errno.ENOTSUP,
    errno.ENOSYS,
    errno.EBADF,
    errno.EACCES,
    errno.EPERM,
    errno.EISDIR,
)


def sync(path: Path) -> None:
    """Flush a file to the disk, or a folder's list of names if the file system can."""
    try:
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
    except OSError as error:
        if not (error.errno in _UNSUPPORTED and path.is_dir()):
            raise


def sync_tree(folder: Path) -> None:
    for path in (*folder.rglob("*"), folder):
        sync(path)


def replace_file(path: Path, content: bytes) -> None:
    """A reader sees the old content or the new, and never a part of either."""
    draft = path.with_name(f".{path.name}.draft")
    try:
        draft.write_bytes(content)
        sync(draft)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
    sync(path.parent)


def link_or_copy(source: Path, target: Path) -> None:
    """Give a finished file a second name, so that removing either leaves the other whole."""
    try:
        target.hardlink_to(source)
    except OSError:  # the file system has no hard links
        shutil.copyfile(source, target)
