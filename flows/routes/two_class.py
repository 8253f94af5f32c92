"""The linkage-free route under the two-class model: each stratum is fitted by itself."""

from collections.abc import Mapping, Sequence
from functools import partial
from itertools import chain

from estimation.linkage_free.patterns import PatternCounts
from estimation.linkage_free.two_class import estimate_two_class
from estimation.linkage_free.two_class_checks import bias_findings
from estimation.parallel import thread_map
from estimation.result import Estimate, Estimates
from estimation.totals import sum_strata
from flows.config.schema import Config
from flows.orchestration.engine import Engine
from flows.preparation import Prepared
from flows.routes.batching import batch_ranges
from linkage.comparing.scheme import Scheme
from linkage.counting.blocks import count_patterns
from linkage.records import Records


def two_class_route(prepared: Prepared, config: Config, engine: Engine) -> Estimates:
    left, right = (prepared.records(name) for name in config.compared_lists)
    sizes = left.sizes + right.sizes
    ranges = batch_ranges(sizes[:-1], config.execution.batches)
    tables = engine.batches(
        "Count patterns",
        partial(_count, prepared.scheme, config.threads),
        [(left.blocks(*span), right.blocks(*span)) for span in ranges],
    )
    keys = [prepared.strata.standard_keys[first:last] for first, last in ranges]
    fitted = engine.keyed(config.linkage_free, config.seed, config.confidence).batches(
        "Fit and bootstrap",
        partial(_fit, config),
        [list(zip(*batch, strict=True)) for batch in zip(keys, tables, strict=True)],
    )
    strata = [
        s.with_details(on_list=dict(zip(config.compared_lists, s.details["records"], strict=True)))
        for s in chain(*fitted)
    ]
    present = [stratum for stratum, size in zip(strata, sizes, strict=False) if size]
    total = sum_strata(
        present, [n for n in sizes[:-1].tolist() if n], int(sizes[-1]), config.confidence
    )
    return prepared.labelled(total.with_findings(bias_findings(total)), strata)


def _count(scheme: Scheme, threads: int, batch: tuple[Records, Records]) -> list[PatternCounts]:
    return count_patterns(scheme, *batch, threads)


def _fit(
    config: Config, batch: Sequence[tuple[Mapping[str, str], PatternCounts]]
) -> list[Estimate]:
    settings = config.linkage_free
    assert settings is not None
    # The threads go to the strata if there are enough of them, and else to the replicates.
    outer, inner = (config.threads, 1) if len(batch) >= 4 * config.threads else (1, config.threads)

    def fit(stratum: tuple[Mapping[str, str], PatternCounts]) -> Estimate:
        return estimate_two_class(
            stratum[1],
            known=settings.known,
            replicates=settings.bootstrap,
            confidence=config.confidence,
            seed=config.seed,
            key=stratum[0],
            threads=inner,
        )

    return thread_map(fit, batch, outer)
