"""Estimate the size of a population that several incomplete lists each partly cover.

Only the names listed here are public. They load on first use, so that the command starts at once.
"""

from darkfigure._startup import secure_own_packages

secure_own_packages()

from typing import TYPE_CHECKING  # noqa: E402

__all__ = [
    "Estimate",
    "Estimates",
    "InputError",
    "Result",
    "Status",
    "estimate",
    "estimate_from_patterns",
    "estimate_table",
    "simulate_lists",
    "simulate_tables",
]

if TYPE_CHECKING:
    from flows import (
        Estimate,
        Estimates,
        InputError,
        Result,
        Status,
        estimate,
        estimate_from_patterns,
        estimate_table,
        simulate_lists,
        simulate_tables,
    )

    __version__: str
else:  # hidden from type checkers, which would otherwise accept any misspelt name

    def __getattr__(name: str) -> object:
        if name == "__version__":
            from importlib.metadata import version

            return version("darkfigure")
        if name not in __all__:
            raise AttributeError(f"module 'darkfigure' has no attribute '{name}'")
        import flows

        return getattr(flows, name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
