"""Keeps the command, and every process that it starts, from importing the user's own files.

A working folder often holds a flows.py, or a file named like a library. Until this module has done
its work any import could find such a file, so it uses only what Python has loaded at start-up.
"""

import os
import site
import sys


def exclude_from_imports() -> None:
    """The working folder itself stays as it is, so relative paths keep their meaning."""
    try:
        folder = _real(os.curdir)
    except OSError:  # it has been removed, and so holds nothing
        return
    if folder in map(_real, _installation_folders()):
        return

    def others(entries: list[str]) -> list[str]:
        return [entry for entry in entries if _real(entry) != folder]

    def find_nothing_there(entry: str) -> _NoModules:
        if _real(entry) != folder:
            raise ImportError  # which passes the entry on to the next hook
        return _NoModules()

    sys.path[:] = others(sys.path)
    # Libraries put the folder back: Prefect does to load a flow, and Alembic to build a database.
    sys.path_hooks.insert(0, find_nothing_there)
    sys.path_importer_cache.clear()

    os.environ["PYTHONSAFEPATH"] = "1"
    if kept := others(os.environ.pop("PYTHONPATH", "").split(os.pathsep)):
        os.environ["PYTHONPATH"] = os.pathsep.join(kept)


class _NoModules:
    def find_spec(self, name: str, target: object = None) -> None:
        return None


def _installation_folders() -> list[str]:
    """Where darkfigure and its libraries are. The first may be a checkout."""
    own = os.path.dirname(os.path.dirname(__file__))
    return [own, os.path.dirname(os.__file__), *site.getsitepackages(), site.getusersitepackages()]


def _real(path: str) -> str:
    return os.path.normcase(os.path.realpath(path))
