"""Links: the border between whatever compares records and every estimator that needs them."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations

import numpy as np

from estimation.arrays import Floats, Ints


@dataclass(frozen=True)
class Links:
    """Pairs of records, each with the chance that it is one person. None is declared a match.

    Records are numbered through the `lists` in order, so record `starts[j] + i` is record `i` of
    list `j` as it was prepared, which has its row in the file and its other columns. The pairs
    agree with each other: a record's chances with one list sum to at most 1, and two pairs of
    chance 1 that share a record come with the third.
    """

    lists: tuple[str, ...]
    sizes: Ints  # by list: its records
    pairs: Ints  # (pairs, 2), the lower number first
    chance: Floats
    # (records, lists): the chance of a partner in that list whom no pair shows.
    unseen: Floats
    # By record: the chance that it only repeats another of its list.
    repeats: Floats
    # By pair: how far the records' agreement speaks for a match, on any increasing scale.
    evidence: Floats
    # The standard error of the number of matches.
    sd: float = 0.0

    @classmethod
    def certain(cls, lists: tuple[str, ...], sizes: Ints, person: Ints) -> "Links":
        """The links among records that have each been given a `person`."""
        held = records_by_list(person, sizes)
        pairs = np.concatenate(
            [held[:, [j, k]] for j, k in combinations(range(len(lists)), 2)], dtype=np.int32
        )
        pairs = pairs.compress((pairs[:, 0] >= 0) & (pairs[:, 1] >= 0), axis=0)
        ones, none = np.broadcast_to(1.0, len(pairs)), np.broadcast_to(0.0, len(person))
        unseen = np.broadcast_to(0.0, (len(person), len(lists)))
        return cls(lists, sizes, pairs, ones, unseen, none, ones)

    @cached_property
    def starts(self) -> Ints:
        return np.concatenate([[0], np.cumsum(self.sizes)])

    @cached_property
    def list_of(self) -> Ints:
        return np.repeat(np.arange(len(self.lists), dtype=np.int8), self.sizes)

    @property
    def matches(self) -> float:
        """The expected pairs of records that are one person, seen or not."""
        return float(self.chance.sum() + self.unseen.sum() / 2)

    def alternative(self, deviate: float) -> "Links":
        """The links with about `deviate` standard errors more matches, gained where there is doubt.

        A standard normal `deviate` draws a plausible alternative.
        """
        first, second = self.pairs.T
        with_first, with_second = self.list_of[first], self.list_of[second]
        taken = self.unseen + self.repeats[:, None]
        np.add.at(taken, (first, with_second), self.chance)
        np.add.at(taken, (second, with_first), self.chance)
        free = np.maximum(1 - taken, 0.0)
        by_pair = self.chance * np.minimum(free[first, with_second], free[second, with_first])
        by_record = self.unseen * free
        # An unseen match has a record in each of two lists, so both must gain as many.
        gains = np.add.reduceat(by_record, self.starts[:-1])
        by_record *= (np.minimum(gains, gains.T) / np.maximum(gains, 1e-300))[self.list_of]
        doubt = by_pair.sum() + by_record.sum() / 2
        # Past 1 either way, a chance could leave its range.
        tilt = np.clip(deviate * self.sd / max(doubt, 1e-300), -1.0, 1.0)
        return replace(
            self, chance=self.chance + tilt * by_pair, unseen=self.unseen + tilt * by_record
        )


def records_by_list(person: Ints, sizes: Ints) -> Ints:
    """(people, lists): each person's record in each list, or -1."""
    held = np.full((int(person.max(initial=-1)) + 1, len(sizes)), -1, dtype=np.int32)
    for j, stop in enumerate(np.cumsum(sizes)):
        held[person[stop - sizes[j] : stop], j] = np.arange(stop - sizes[j], stop)
    return held
