"""A user's program for release 1: each public name, with each of its arguments and members."""

import json
from pathlib import Path

import pandas as pd

FIELDS = {"forename": "name", "surname": {"compare": "name"}, "dob": "date", "address": "text"}
CHARTS = {
    "linkage_free": ("rows", "overlap", "strata", "coverage", "fields", "fit", "bootstrap"),
    "multiple_systems": ("rivals",),
}


def main(package, lists: Path):
    """What the program finds, in plain values. `package` is `flows` or `darkfigure`."""
    return {
        "estimate": from_lists(package, lists),
        "estimate_table": from_tables(package, lists),
        "estimate_from_patterns": from_patterns(package),
        "simulations": simulations(package),
        "types": types(package),
    }


def figures(row):
    return [row.estimate, row.observed, row.se, row.lower, row.upper]


def from_lists(package, lists):
    result = package.estimate(
        lists={
            "census": pd.read_csv(lists / "census.csv", dtype=str),
            "health": {"data": lists / "health.xlsx", "sheet": "patients"},
            "tax": {"path": str(lists / "tax.sqlite"), "table": "payers"},
        },
        fields=FIELDS,
        strata=["region"],
        seed=4,
        confidence=0.9,
        linkage_free={"lists": ["census", "health"], "bootstrap": 100},
        multiple_systems={"link_on": [["national_id"], ["surname", "dob"]], "bootstrap": 100},
    )
    free, rows = result.estimates["linkage_free"], result.lists["census"]
    stratum = free.strata[0]
    return {
        "types": [
            isinstance(result, package.Result),
            isinstance(free, package.Estimates),
            isinstance(stratum, package.Estimate),
            isinstance(stratum.status, package.Status),
        ],
        "totals": {name: figures(method.total) for name, method in result.estimates.items()},
        "stratum": [dict(stratum.stratum), *figures(stratum), len(stratum.replicates)],
        "rate": stratum.details["coverage"]["census"]["rate"],
        "reasons": all(isinstance(reason, str) for reason in stratum.reasons),
        "rollups": [figures(group) for group in free.rollups],
        "rows": [rows.rows_read, rows.rows_used, dict(rows.set_aside)],
        "warnings": all(notice.code and notice.message for notice in result.warnings),
        "run": [result.run_id, result.confidence, result.usable],
        "documents": [
            json.loads(result.to_json()) == result.to_dict(),
            free.to_dict()["total"] == free.total.to_dict(),
        ],
        "to_frame": result.to_frame()["estimate"].tolist(),
        "coverage": result.coverage()["rate"].tolist(),
        "coverage by": [result.coverage(by=by)["rate"].tolist() for by in ("region", ["region"])],
        "capture_tables": result.tables["capture_tables"]["count"].tolist(),
        "charts": [
            type(result.plot(chart=chart, method=method)).__name__
            for method, charts in CHARTS.items()
            for chart in charts
        ],
        "to_html": "<html" in result.to_html(),
    }


def from_tables(package, lists):
    searched = package.estimate_table(
        table=lists / "table.csv",
        by=["year"],
        count="people",
        lists=["A", "B", "C"],
        estimator="loglinear",
        model="aic",
        correction="firth",
        max_order=2,
        search="downhill",
        starts=2,
        top=3,
        ranking=2,
        sample_size="cells",
        share_model=False,
        bootstrap=100,
        confidence=0.9,
        seed=2,
        encoding="utf-8",
        delimiter=",",
        decimal=".",
        sheet=None,
        bad_rows="set aside",
        execution={"threads": 1},
    )
    two = package.estimate_table(pd.DataFrame({"A": [1, 1, 0], "B": [1, 0, 1], "n": [60, 40, 30]}))
    pooled = package.estimate_table(
        str(lists / "table.csv"), lists=["A", "B", "C"], count="people", bootstrap=100
    )
    return {
        "totals": [figures(r.estimates["multiple_systems"].total) for r in (searched, two, pooled)],
        "charts": [type(f).__name__ for f in (two.plot("odds_ratios"), pooled.plot("top_models"))],
    }


def from_patterns(package):
    counts = {
        "name": [1, 1, 1, 1, 0, 0, 0, 0],
        "born": [1, 1, 0, 0, 1, 1, 0, 0],
        "town": [1, 0, 1, 0, 1, 0, 1, 0],
        "count": [366, 50, 139, 887, 239, 1801, 99650, 896868],
    }
    return figures(
        package.estimate_from_patterns(
            patterns=pd.DataFrame(counts),
            sizes=(1000, 1000),
            m={"town": [0.9, 0.1]},
            u={"town": [0.1, 0.9]},
            fixed=["u"],
            bootstrap=100,
            confidence=0.9,
            seed=2,
        )
    )


def simulations(package):
    shared = {"size": 300, "coverage": {"a": 0.8, "b": 0.6}, "odds_ratios": {("a", "b"): 2}}
    lists = package.simulate_lists(
        **shared,
        together=0.3,
        regions=2,
        errors=0.1,
        gaps=0.02,
        region_errors=0.01,
        duplicates=0.05,
        seed=2,
    )
    tables = package.simulate_tables(**shared, draws=2, seed=2)
    columns = ["forename", "surname", "sex", "dob", "address", "postcode", "region", "area"]
    return {
        "lists": {
            name: [len(rows), rows["person_id"].nunique(), *rows[columns].count().tolist()]
            for name, rows in lists.items()
        },
        "tables": tables[["draw", "a", "b", "count"]].to_numpy().tolist(),
    }


def types(package):
    status = package.Status
    statuses = (status.OK, status.CAUTION, status.UNRELIABLE, status.NOT_ESTIMABLE)
    row = package.Estimate(
        estimate=10.0,
        observed=8.0,
        se=1.0,
        lower=8.5,
        upper=12.0,
        status=status("unreliable"),
        reasons=("Why.",),
        stratum={"region": "North"},
        details={"mine": 1},
        replicates=None,
    )
    result = package.Result(
        lists={},
        estimates={"mine": package.Estimates(total=row, strata=(row,), rollups=(row,))},
        warnings=(),
        run_id="mine",
        confidence=0.8,
        tables={},
    )
    refusal = None
    try:
        package.simulate_lists(0, {"a": 0.5})
    except package.InputError as error:
        refusal = error
    return {
        "statuses": [[str(each), each.usable, each.severity] for each in statuses],
        "built": [*figures(result.estimates["mine"].rollups[0]), result.usable],
        "refusal": isinstance(refusal, ValueError),
    }
