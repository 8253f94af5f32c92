"""Faults of the program or the machine, reported without the data that they may quote."""

import errno
import re
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from estimation.errors import InputError

_PASSING = (errno.EAGAIN, errno.EBUSY, errno.EIO, errno.ESTALE, errno.ETIMEDOUT, errno.ECONNRESET)
_DISK_FULL = re.compile("No space left on device|File too large|Disk quota exceeded")


class Fault(RuntimeError):
    """Something failed that the input is not to blame for. Its message is safe to log."""


class PassingFault(Fault):
    """A fault that may be gone a moment later, so the work is worth trying again."""


@contextmanager
def contained() -> Iterator[None]:
    """Turn any unforeseen exception into a `Fault` that tells where it arose, but not its text."""
    try:
        yield
    except (InputError, Fault):
        raise
    except Exception as error:
        passing = isinstance(error, OSError) and error.errno in _PASSING
        raise (PassingFault if passing else Fault)(_describe(error)) from None


def _describe(error: Exception) -> str:
    kind = type(error).__name__
    if isinstance(error, MemoryError) or kind == "OutOfMemoryException":
        return "The machine ran out of memory. Set execution.memory_gb, or use a larger machine."
    if isinstance(error, OSError) or kind == "IOException" or _DISK_FULL.search(str(error)):
        cause = found[0] if (found := _DISK_FULL.search(str(error))) else error
        return f"A file operation failed: {cause}. Check free space and permissions, and run again."
    frames = traceback.extract_tb(error.__traceback__)
    steps = (f"  {'/'.join(Path(f.filename).parts[-2:])}:{f.lineno} in {f.name}" for f in frames)
    return "\n".join(
        [f"Unexpected {kind}; its text is withheld, as it may quote a record. It arose in:", *steps]
    )
