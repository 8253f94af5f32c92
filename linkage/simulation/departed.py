"""People who have left the population, and whom a list still holds."""

import numpy as np
import pandas as pd

from linkage.simulation.people import born_at
from linkage.simulation.truth import mobility

# The shape and scale of the gamma laws of months without activity: means of 4 and of 24.
_RESIDENTS_INACTIVE, _DEPARTED_INACTIVE = (1.0, 4.0), (3.0, 8.0)


def departed(
    people: pd.DataFrame, count: int, first_id: int, rng: np.random.Generator
) -> pd.DataFrame:
    """Each has the home, age and sex of one of the mobile `people`, and nothing else of theirs."""
    weights = mobility(people)
    left = people.iloc[rng.choice(len(people), count, p=weights / weights.sum())]
    forename = left["forename"].to_numpy().copy()
    for sex in left["sex"].unique():
        own, stock = left["sex"].to_numpy() == sex, people["forename"][people["sex"] == sex]
        forename[own] = rng.choice(stock.to_numpy(), own.sum())
    return left.reset_index(drop=True).assign(
        person_id=np.arange(first_id, first_id + count).astype(str).astype(object),
        forename=forename,
        surname=rng.choice(people["surname"].to_numpy(), count),
        dob=born_at(left["age"].to_numpy(), rng),
    )


def mixed(residents: pd.DataFrame, left: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    """One list of both in random order, with the columns resident and months_inactive."""
    parts = [
        records.assign(
            resident=np.full(len(records), resident, dtype=object),
            months_inactive=rng.gamma(*law, len(records)).astype(int).astype(str).astype(object),
        )
        for records, resident, law in (
            (residents, "1", _RESIDENTS_INACTIVE),
            (left, "0", _DEPARTED_INACTIVE),
        )
    ]
    both = pd.concat(parts)
    return both.iloc[rng.permutation(len(both))].reset_index(drop=True)
