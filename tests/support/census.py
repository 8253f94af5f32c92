"""A simulated census whose coverage varies by area, and a survey of some of the areas."""

import numpy as np

from flows import estimate, simulate_lists
from linkage.simulation.census import CensusFaults

FIELDS = {"forename": "name", "surname": "name", "dob": "date", "address": "text"}
DESIGN = {"census": "census", "survey": "survey", "area": "area"}
OFFICE = DESIGN | {"weight": "weight", "design_strata": "hard_to_count"}
MODEL = {"covariates": ["age", "sex", "tenure", "hard_to_count"], "domains": [["authority"]]}
ALL_FAULTS = CensusFaults(movers=0.04, duplicates=0.025, wrong_area=0.02, nameless=0.03)


def office_result(drawn, **settings):
    """Of a draw of `simulate_census`, with the config that an office would write."""
    usual = {
        "fields": FIELDS | {"sex": "exact"},
        "post_enumeration": OFFICE,
        "coverage_model": MODEL,
    }
    return estimate({"census": drawn.census, "survey": drawn.survey}, **usual | settings)


def office_estimate(drawn, **settings):
    (found,) = office_result(drawn, **settings).estimates.values()
    return found


def by_perfect_links(drawn):
    """The same model, with the true ids of all but the nameless records."""
    known = drawn.census.person_id.mask(drawn.census.fault == "nameless")
    return office_estimate(
        drawn._replace(census=drawn.census.assign(person_id=known)),
        fields={},
        multiple_systems={
            "link_on": [["person_id"]],
            "bootstrap": 0,
            "estimator": "lincoln-petersen",
        },
        execution={"threads": 1},
    )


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
