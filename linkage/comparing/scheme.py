"""The fields of a run, and how a pair's levels are packed into one integer."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from estimation.arrays import Ints
from estimation.errors import InputError
from estimation.linkage_free.patterns import MISSING, FieldLevels, Layout
from linkage.comparing.comparator import Comparator


@dataclass(frozen=True)
class Field:
    """A compared field. A record's code is a position in `values`, which both lists share."""

    name: str
    comparator: Comparator
    values: NDArray[np.object_]

    @property
    def levels(self) -> FieldLevels:
        return FieldLevels(self.name, self.comparator.levels)


@dataclass(frozen=True)
class Scheme:
    """A pattern code has a digit for each field: its level, or one more for a missing value."""

    fields: tuple[Field, ...]

    def __post_init__(self) -> None:
        if math.prod(self.radices.tolist()) >= 2**62:
            raise InputError(
                f"The {len(self.fields)} fields have more than 2^62 combinations of levels. "
                "Compare fewer fields, or give them fewer levels."
            )

    @cached_property
    def layout(self) -> Layout:
        return Layout(tuple(field.levels for field in self.fields))

    @cached_property
    def radices(self) -> Ints:
        return np.diff(self.layout.starts).astype(np.int64) + 1

    @cached_property
    def strides(self) -> Ints:
        return np.cumprod(np.concatenate([[1], self.radices[:-1]])).astype(np.int64)

    def decode(self, codes: Ints) -> Ints:
        digits = codes[:, None] // self.strides % self.radices
        return np.where(digits == self.radices - 1, MISSING, digits).astype(np.int8)
