"""Unfinished runs. Each holds a lock while it lives, so one whose lock is free was killed."""

import shutil
import time
from contextlib import suppress
from pathlib import Path

from filelock import BaseFileLock, FileLock

UNFINISHED = ".darkfigure-unfinished-"
_LOCK = ".lock"
# A lock file comes a moment before its folder, so one that stands alone gets this long.
_GRACE_SECONDS = 60


def lock_of(folder: Path) -> BaseFileLock:
    return FileLock(folder.with_name(folder.name + _LOCK))


def remove(folder: Path, lock: BaseFileLock) -> None:
    """Remove an unfinished folder, if it is still there, and the `lock` that is held on it."""
    shutil.rmtree(folder, ignore_errors=True)
    lock.release()
    with suppress(OSError):
        Path(lock.lock_file).unlink()


def remove_leftovers(out: Path) -> None:
    """Runs that are alive stay, and so do those of other users."""
    for path in list(out.glob(f"{UNFINISHED}*")):
        with suppress(OSError):  # which includes the timeout of a lock that is held
            if path.is_dir() or time.time() - path.stat().st_mtime > _GRACE_SECONDS:
                folder = path.with_name(path.name.removesuffix(_LOCK))
                lock = lock_of(folder)
                lock.acquire(blocking=False)
                remove(folder, lock)
