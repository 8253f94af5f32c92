"""Terms for people who differ in how easily all lists catch them (Rivest and Baillargeon, 2007).

Each is a function of k, the number of lists that a person is on. The part that is linear in k is
left to the main effects, so every shape is 0 at k = 0 and k = 1.
"""

import re
from typing import NamedTuple

import numpy as np

from estimation.errors import InputError

KINDS = ("darroch", "poisson", "gamma", "chao")
_USUAL = {"poisson": 2.0, "gamma": 3.5}  # the constants of Rcapture
_LARGEST_CONSTANT = 100.0


class Heterogeneity(NamedTuple):
    """Each of `shapes` has a parameter, and a value for each k from 0."""

    name: str
    shapes: tuple[tuple[float, ...], ...]

    @property
    def is_a_bound(self) -> bool:
        """Chao's model gives the least size that any heterogeneity allows."""
        return self.name == "chao"


def parse_heterogeneity(text: str, lists: int) -> Heterogeneity | None:
    """One of `KINDS`, or one with its constant as in "gamma(3.5)". None for any other text."""
    found = re.fullmatch(r"(darroch|chao)|(poisson|gamma) *(?:\((.*)\))?", text.lower())
    if not found:
        return None
    kind, k = found[1] or found[2], np.arange(lists + 1.0)
    if kind == "chao":
        hinges = (np.maximum(k - j + 1, 0) for j in range(3, lists + 1))
        return Heterogeneity(kind, tuple(tuple(hinge.tolist()) for hinge in hinges))
    if lists < 3:
        raise InputError(f"'{kind}' needs three or more lists: two cannot show heterogeneity.")
    name, shape = kind, k**2 / 2
    if kind in _USUAL:
        constant = _constant(kind, found[3])
        name = f"{kind}({constant:g})"
        shape = constant**k - 1 if kind == "poisson" else -np.log1p(k / constant)
    shape = shape - k * shape[1]
    # The scale changes no fit. This one keeps the parameter about as large as an interaction.
    return Heterogeneity(name, (tuple((shape / shape[-1] * (lists - 1)).tolist()),))


def _constant(kind: str, text: str | None) -> float:
    if text is None:
        return _USUAL[kind]
    constant = float(text) if re.fullmatch(r" *\d*\.?\d+ *", text) else 0.0
    if not 0 < constant <= _LARGEST_CONSTANT or (kind, constant) == ("poisson", 1):
        raise InputError(
            f"'{kind}({text})' needs a constant above 0 and at most {_LARGEST_CONSTANT:g}"
            f"{', other than 1' * (kind == 'poisson')}. The usual one is {_USUAL[kind]:g}."
        )
    return constant
