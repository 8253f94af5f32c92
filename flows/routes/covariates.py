"""Linked people with covariates: a joint model in each stratum, and its subgroups."""

from dataclasses import replace

import numpy as np

from estimation.arrays import Ints
from estimation.covariates.design import JointTable
from estimation.covariates.estimates import estimate_subgroups
from estimation.intervals import replicate_findings
from estimation.linkage_free.patterns import distinct_rows
from estimation.result import Estimate, Estimates
from estimation.totals import sum_strata
from flows.config.schema import Config
from flows.orchestration.engine import Engine
from flows.preparation import Prepared


def estimate_with_covariates(
    people: Ints, prepared: Prepared, config: Config, engine: Engine
) -> Estimates:
    """`people` has the columns stratum, capture history and each covariate; -1 is missing."""
    settings, method = config.multiple_systems, config.capture_method
    assert settings is not None
    names, lists = tuple(settings.covariates), tuple(sorted(config.linked_lists))

    def estimate_all() -> tuple[list[Estimate], list[dict[str, object]]]:
        subgroups, models = [], []
        for s in np.unique(people[people[:, 0] >= 0, 0]).tolist():
            own = people[people[:, 0] == s]
            patterns, pattern = distinct_rows(own[:, 2:])
            counts = np.zeros((len(patterns), 2 ** len(lists)))
            np.add.at(counts, (pattern, own[:, 1]), 1)
            # People whose known covariates fit no subgroup cannot be placed.
            fits = JointTable(lists, names, patterns, counts).compatible.any(axis=1)
            if not fits.any():
                continue
            table = JointTable(lists, names, patterns[fits], counts[fits])
            found = estimate_subgroups(
                table, settings.model, method, prepared.strata.standard_keys[s]
            )
            models.append({"stratum": prepared.strata.keys[s], **found.details})
            for codes, estimate in zip(table.subgroups.tolist(), found.subgroups, strict=True):
                key = {
                    name: prepared.categories[name][code]
                    for name, code in zip(names, codes, strict=True)
                }
                subgroups.append(replace(estimate, stratum={**prepared.strata.keys[s], **key}))
        return subgroups, models

    subgroups, models = engine.stage("Fit the joint model", estimate_all)
    observed = [subgroup.observed or 0.0 for subgroup in subgroups]
    total = sum_strata(subgroups, observed, round(len(people) - sum(observed)), config.confidence)
    total = total.with_findings(replicate_findings(method.replicates, config.confidence))
    details = models[0] if len(models) == 1 else {"models": models}
    return Estimates(
        total.with_details(**{k: v for k, v in details.items() if k != "stratum"}), tuple(subgroups)
    )
