"""The linkage-free route under the model `auto`: all strata are fitted together."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from estimation.linkage_free.auto import checks
from estimation.linkage_free.auto.conclusion import concluded
from estimation.linkage_free.auto.estimates import Fitted, summed_estimates
from estimation.linkage_free.auto.evidence import size_bands
from estimation.linkage_free.auto.fitting import Fitter
from estimation.linkage_free.auto.match_model import MatchModel
from estimation.linkage_free.auto.second_records import second_records
from estimation.linkage_free.auto.selection import choose_model
from estimation.linkage_free.auto.within import clustering
from estimation.linkage_free.common_checks import field_findings
from estimation.parallel import thread_map
from estimation.result import Estimate, Estimates, Finding, Status
from flows.config.schema import Config
from flows.orchestration.engine import Engine
from flows.preparation import EXACT_DUPLICATE, Prepared
from flows.routes.across_strata import search_across_strata
from flows.routes.pair_evidence import Comparer, Pairing
from flows.routes.within_lists import compare_within_lists
from linkage.comparing.refinement import refined

_NO_PAIRS = Finding(
    Status.NOT_ESTIMABLE,
    "No stratum has several records of both lists. Check that they code the strata alike.",
)


def auto_route(
    prepared: Prepared, names: Sequence[str], replicates: int, config: Config, engine: Engine
) -> Estimates:
    prepared = prepared.without_fields(config.blocks)  # within a stratum they are constant
    lists = thread_map(prepared.records, names, config.threads)
    records = np.column_stack([each.sizes for each in lists])
    if records[:-1].min(axis=1).sum() < 2:
        return _not_estimable(prepared, names, [_NO_PAIRS])
    comparer = Comparer(refined(prepared.scheme, lists), config, engine)
    strata, bands = len(records) - 1, size_bands(records[:-1])

    within = compare_within_lists(comparer, lists, bands)
    first, second = (each.blocks(0, strata) for each in within.lists)
    evidence = comparer.evidence("Compare between the lists", Pairing.between(first, second, bands))
    findings = field_findings(evidence.table.layout, evidence.table.patterns)
    if any(finding.status is Status.NOT_ESTIMABLE for finding in findings):
        return _not_estimable(prepared, names, findings)

    model = MatchModel(evidence.table.layout)
    prior = model.vague_prior(*comparer.scheme.own_patterns([each.codes for each in lists]))
    fitter = Fitter(evidence, model, prior, within.found, config.threads)
    matches = engine.stage("Fit the models", lambda: choose_model(fitter))
    seconds = second_records(evidence, matches.fit, within.found, within.tables, within.copied)
    if seconds.classes.any():  # as non-matches, they have taken the matches of people who moved
        known = replace(within.found, duplicate=within.found.duplicate | seconds.classes)
        fitter = Fitter(evidence, model, prior, known, config.threads)
        matches = engine.stage("Fit again, given second records", lambda: choose_model(fitter))
    findings += checks.look_alike_findings(within.found, seconds)
    duplicates = within.duplicates + np.vstack([seconds.by_stratum, [0, 0]])
    if no_overlap := checks.overlap_findings(matches):
        return _not_estimable(prepared, names, findings + no_overlap)
    lost = search_across_strata(comparer, within.lists, fitter, matches.fit, within.found.household)

    exact = [prepared.lists[name].rows.set_aside.get(EXACT_DUPLICATE, 0) for name in names]
    near = duplicates.sum(axis=0)
    findings += checks.duplicate_findings(names, exact, near, records.sum(axis=0))
    others = np.maximum(evidence.table.counts - matches.fit.row_matches, 0.0)
    grouped = clustering(
        within.found.different_people, within.tables, evidence.table, others, within.records
    )
    fitted = Fitted(names, records, duplicates, seconds.relative_variance, matches, lost, grouped)

    def conclude() -> Estimates:
        keys = prepared.strata.standard_keys
        estimates = summed_estimates(
            fitted, keys, replicates=replicates, confidence=config.confidence, seed=config.seed
        )
        return concluded(estimates, fitter, fitted, findings)

    estimates = engine.keyed(replicates, config.seed, config.confidence).stage(
        "Check and bootstrap", conclude
    )
    total = estimates.total.with_details(
        duplicates={name: {"exact": exact[i], "near": near[i]} for i, name in enumerate(names)}
    )
    return prepared.labelled(total, estimates.strata)


def _not_estimable(
    prepared: Prepared, names: Sequence[str], findings: Sequence[Finding]
) -> Estimates:
    total = Estimate().with_findings(findings)
    sizes = np.column_stack([prepared.sizes(name) for name in names])
    strata = [total.with_details(records=records) for records in sizes[:-1].tolist()]
    return prepared.labelled(total.with_details(model="auto"), strata)
