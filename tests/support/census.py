"""A simulated census whose coverage varies by area, and a survey of some of the areas."""

import numpy as np

from flows import simulate_lists

FIELDS = {"forename": "name", "surname": "name", "dob": "date", "address": "text"}
DESIGN = {"census": "census", "survey": "survey", "area": "area"}


def census_and_survey(size, share, seed):
    rng = np.random.default_rng(seed)
    census, survey = simulate_lists(size, {"census": 1, "survey": 0.85}, seed=seed).values()
    area = census.area.astype(int) - 1
    missed = rng.beta(4, 36, area.max() + 1)[area] * np.where(census.sex == "M", 1.3, 0.7)
    sampled = rng.choice(area.max() + 1, round(share * (area.max() + 1)), replace=False) + 1
    return {
        "census": census[rng.random(size) > missed],
        "survey": survey[survey.area.astype(int).isin(sampled)],
    }
