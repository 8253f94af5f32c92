"""Incomplete, faulty lists of a simulated population."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from estimation.capture_table import histories, history_probabilities
from estimation.errors import InputError
from estimation.streams import stream
from linkage.simulation.errors import corrupt
from linkage.simulation.people import population


def simulate_lists(
    size: int,
    coverage: Mapping[str, float],
    *,
    odds_ratios: Mapping[tuple[str, str], float] | None = None,
    together: float = 0.0,
    regions: int = 4,
    errors: float = 0.08,
    gaps: float = 0.01,
    region_errors: float = 0.0,
    duplicates: float = 0.0,
    seed: int = 1,
) -> dict[str, pd.DataFrame]:
    """Two to five lists of a population of `size` people, by the names in `coverage`.

    `coverage` is each list's chance of holding a person, and `odds_ratios` makes pairs of lists
    dependent. `together` is the share of households whose members are all on the same lists.
    In each list, `errors` is the share of wrong values in each name, `gaps` the share
    of missing values in each field but the region, `region_errors` the share of records with a
    region drawn at random, and `duplicates` the share of people entered a second time.

    The columns are forename, surname, sex, dob, address, postcode and region; area, which numbers
    the true postcodes as fieldworkers would know them; and person_id, which is the truth.
    """
    names = list(coverage)
    if size < 1 or regions < 1 or not 2 <= len(names) <= 5:
        raise InputError("A simulation needs a person, a region, and from two to five lists.")
    if not all(0 <= rate <= 1 for rate in (together, errors, gaps, region_errors, duplicates)):
        raise InputError("together, errors, gaps, region_errors and duplicates are from 0 to 1.")
    chances = history_probabilities(coverage, odds_ratios)

    people = population(size, regions, stream(seed, "people"))
    household = people.pop("household").to_numpy()
    captured = histories(len(names))[stream(seed, "capture").choice(len(chances), size, p=chances)]
    as_one = (stream(seed, "together").random(size) < together)[household]
    captured[as_one] = captured[np.searchsorted(household, household)[as_one]]
    lists = {}
    for name, on_list in zip(names, captured.T, strict=True):
        rng = stream(seed, "list", name)
        rows = np.flatnonzero(on_list)
        rows = rng.permutation(np.concatenate([rows, rows[rng.random(len(rows)) < duplicates]]))
        records = people.iloc[rows].reset_index(drop=True)
        lists[name] = corrupt(records, errors, gaps, region_errors, rng) if len(rows) else records
    return lists
