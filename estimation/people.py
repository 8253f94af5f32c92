"""The people whom links imply, and their capture tables."""

from dataclasses import dataclass

import numpy as np

from estimation.arrays import Floats, Ints
from estimation.links import Links, records_by_list


@dataclass(frozen=True)
class People:
    """A row for each way in which records may be one person, with the chance `weight` that it is.

    Where the links are certain, a row is a person. A match that no pair shows has half a row for
    each of its two records, so a `history` may name a list in which the row has no record.
    """

    records: Ints  # (rows, lists), or -1
    history: Ints
    weight: Floats

    def values(self, by_record: Ints) -> Ints:
        """(rows, lists): the value on each of a row's records; -1 is missing."""
        return np.append(by_record, np.array(-1, by_record.dtype))[self.records]

    def settled(self, by_record: Ints) -> tuple[Ints, int]:
        """Each row's value, from those of its records, and how many people had several.

        The value on most of the records wins. In a tie it is the one that more lists use at all,
        since a mistyped value is seldom on several; and then that of the first list by name.
        """
        held = self.values(by_record.astype(np.int32))
        used_by = np.zeros(int(by_record.max()) + 2, dtype=np.int16)
        votes = np.zeros(held.shape, dtype=np.int16)
        for column in held.T:
            used_by[np.unique(column)] += 1
            votes += held == column[:, None]
        score = np.where(held >= 0, votes * (held.shape[1] + 1) + used_by[held], -1)
        chosen = held[np.arange(len(held)), score.argmax(axis=1)]
        several = ((held >= 0) & (held != chosen[:, None])).any(axis=1)
        return chosen, round(self.weight[several].sum())

    def tables(self, group: Ints, groups: int) -> Floats:
        """(groups, histories): the expected capture tables. A group of -1 is the last."""
        cells = 2 ** self.records.shape[1]
        counts = np.bincount(
            group % groups * np.int64(cells) + self.history, self.weight, groups * cells
        )
        return counts.reshape(groups, cells).astype(float)


def people_of(links: Links) -> People:
    """Certain links join records for good; each other link may join two such groups.

    The rows depend only on which chances are 0 or 1, so alternative links give the same rows.
    """
    sure = links.chance >= 1
    leader = np.arange(links.starts[-1], dtype=np.int32)
    np.minimum.at(leader, links.pairs[sure, 1], links.pairs[sure, 0])
    group = (np.cumsum(leader == np.arange(len(leader)), dtype=np.int32) - 1)[leader]
    records = records_by_list(group, links.sizes)
    history = np.bincount(group, 1 << links.list_of.astype(np.int16)).astype(np.int16)

    first, second = group[links.pairs[~sure]].T
    chance = links.chance[~sure]
    record, other_list = np.nonzero(links.unseen)
    unseen = links.unseen[record, other_list]
    alone = 1 - np.bincount(group, links.repeats)
    for joined, share in ((first, chance), (second, chance), (group[record], unseen)):
        alone -= np.bincount(joined, share, len(alone))
    return People(
        np.vstack([records, np.maximum(records[first], records[second]), records[group[record]]]),
        np.concatenate(
            [history, history[first] | history[second], history[group[record]] | 1 << other_list],
            dtype=np.int16,
        ),
        np.concatenate([np.maximum(alone, 0.0), chance, unseen / 2]),
    )
