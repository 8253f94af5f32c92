"""A census with the faults of real ones and its survey, against the truth and perfect links.

python -m benchmarks.post_enumeration [DRAWS [CASE...]]
"""

import os
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
import pandas as pd

from linkage.simulation.census import CensusFaults, simulate_census
from tests.support.census import ALL_FAULTS, by_perfect_links, office_estimate

SIZE = 60_000
CASES = {
    "Clean": CensusFaults(),
    "Movers": CensusFaults(movers=ALL_FAULTS.movers),
    "Duplicates": CensusFaults(duplicates=ALL_FAULTS.duplicates),
    "Wrong area": CensusFaults(wrong_area=ALL_FAULTS.wrong_area),
    "Nameless": CensusFaults(nameless=ALL_FAULTS.nameless),
    "Together": ALL_FAULTS,
    "Net overcount, authorities differ": ALL_FAULTS._replace(duplicates=0.12),
}
SHARES = ("cover", "net", "erroneous", "authorities", "ok", "far")
AUTHORITY_EFFECTS = 0.4  # in log odds: the worst of 15 misses about four times the best one's share


def one_draw(case: str, seed: int) -> dict[str, float]:
    effects = AUTHORITY_EFFECTS * case.endswith("authorities differ")
    drawn = simulate_census(SIZE, CASES[case], authority_effects=effects, seed=seed)
    found = office_estimate(drawn, seed=seed, execution={"threads": 1})
    total, truth = found.total, drawn.people["authority"].value_counts()
    coverage, named = total.details["coverage"]["census"], drawn.census.query("fault != 'nameless'")
    net, repeated = SIZE - len(drawn.census), named["person_id"].duplicated().sum()
    wrong = len(drawn.census) - named["person_id"].nunique()
    ends = coverage["erroneous_lower"] - 0.5, coverage["erroneous_upper"] + 0.5
    parts = [own.lower <= truth[own.stratum["authority"]] <= own.upper for own in found.domains]
    return {
        "error": total.estimate / SIZE - 1,
        "perfect": by_perfect_links(drawn).total.estimate / SIZE - 1,
        "cover": total.lower <= SIZE <= total.upper,
        "net": coverage["net_undercount_lower"] <= net <= coverage["net_undercount_upper"],
        # With no duplicates it is a count of the records that cannot be matched, and no estimate.
        "erroneous": ends[0] <= wrong <= ends[1] if repeated else np.nan,
        "authorities": np.mean(parts),
        "ok": total.status == "ok",
        "far": total.status == "ok" and abs(total.estimate - SIZE) > 3 * total.se,
        "duplicates": coverage["duplicates"] / repeated - 1 if repeated else np.nan,
    }


def main(draws: str = "200", *cases: str) -> None:
    print(
        "| Faults | Bias | RMSE | RMSE, perfect links | Cover | Cover, net undercount "
        "| Cover, erroneous | Cover, authorities | `ok` | `ok` and 3 SE out | Error in duplicates |"
    )
    with ProcessPoolExecutor(int(os.environ.get("WORKERS", 2))) as pool:
        for case in cases or CASES:
            scores = 100.0 * pd.DataFrame(pool.map(partial(one_draw, case), range(int(draws))))
            mean, rmse = scores.mean(), (scores**2).mean() ** 0.5
            span = " to ".join(f"{end:+.0f}" for end in scores["duplicates"].agg(["min", "max"]))
            figures = [
                f"{mean['error']:+.2f}",
                *(f"{rmse[name]:.2f}" for name in ("error", "perfect")),
                *(f"{mean[name]:.1f}".replace("nan", "") for name in SHARES),
                span if scores["duplicates"].notna().any() else "",
            ]
            print(f"| {case} | {' | '.join(figures)} |", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
