"""What is known of a person whose records may disagree."""

import numpy as np

from estimation.arrays import Ints
from linkage.linking.rules import Linkage


def settled(linkage: Linkage, values: Ints) -> tuple[Ints, int]:
    """Each person's value, from those of the records (-1 is missing), and how many had several.

    The value on most of the person's records wins. In a tie it is the one that more lists use at
    all, since a mistyped value is seldom on several; and then that of the first list by name.
    """
    lists = int(linkage.list_of.max()) + 1
    held = np.full((int(linkage.person.max()) + 1, lists), -1, dtype=np.int32)
    held[linkage.person, linkage.list_of] = values
    used_by = np.zeros(int(values.max()) + 2, dtype=np.int16)
    votes = np.zeros(held.shape, dtype=np.int16)
    for column in held.T:
        used_by[np.unique(column)] += 1
        votes += held == column[:, None]
    score = np.where(held >= 0, votes * (lists + 1) + used_by[held], -1)
    chosen = held[np.arange(len(held)), score.argmax(axis=1)]
    return chosen, int(((held >= 0) & (held != chosen[:, None])).any(axis=1).sum())
