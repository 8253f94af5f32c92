"""Matches whose two records lie in different strata."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from estimation.arrays import Flags, Floats, Ints
from estimation.linkage_free.auto.evidence import Evidence, PooledCounts
from estimation.linkage_free.auto.fitting import Fit, Fitter
from estimation.linkage_free.auto.match_model import Dependence, MatchModel
from estimation.linkage_free.auto.selection import uncertainty
from estimation.linkage_free.auto.within import Within

# Fewer pairs of look-alikes than this could be namesakes, and say nothing about repeated records.
_FEW_PAIRS = 6
# Matches that are nearly all extrapolated, and within three standard errors of none, may be the
# model's invention. They are then not added, and only bound what might have been lost.
_NEARLY_ALL, _CLEAR = 0.8, 3.0


@dataclass(frozen=True)
class Lost:
    """`by_stratum` is (strata, 2): each list's records whose partner is in another stratum.

    `unmeasured` is how many more there might be, when the fields are too weak to tell.
    `repeated` is the share of the lists' records that seem to repeat one in another stratum.
    `pairs` are the records of the candidates, and `chance` is each one's of being a match.
    """

    by_stratum: Floats
    sd: float = 0.0
    sampled: float = 1.0
    unmeasured: float = 0.0
    repeated: float = 0.0
    pairs: Ints = field(default_factory=lambda: np.empty((0, 2), dtype=np.int32))
    chance: Floats = field(default_factory=lambda: np.empty(0))

    @property
    def total(self) -> float:
        return float(self.by_stratum[:, 0].sum())


def unmatched(fit: Fit) -> tuple[Flags, Flags]:
    """Each list's records that probably have no partner in their own stratum."""
    left, right, _, _, bounds = fit.candidates
    first, second = (
        np.bincount(records, fit.chance, size) < 0.5
        for records, size in zip((left, right), bounds[-1, :2], strict=True)
    )
    return first, second


def repeated_share(
    within: Within, household: Flags, tables: Sequence[PooledCounts], unmatched_share: Floats
) -> float:
    """Roughly, what people with records in two strata of one list add to the estimate.

    `tables` counts, for each of a list's records, the pairs of unmatched records in different
    strata. A person shows there only if the other list lacks them.
    """
    same = within.duplicate | within.one_person(household)
    pooled, *found = (within.classes.members(t)[same].sum() for t in (within.table, *tables))
    if pooled < _FEW_PAIRS:
        return 0.0
    # The copies are themselves unmatched, so a share d of them shows as d·(unmatched − d).
    root = np.sqrt(np.maximum(unmatched_share**2 - 4 * np.array(found), 0.0))
    return float((unmatched_share - root).sum() / 2)


def lost_matches(
    evidence: Evidence,
    within: Within,
    model: MatchModel,
    inside: Fit,
    strata: tuple[Ints, Ints],
    unmatched_records: Ints,
    suspect: Flags,
) -> Lost:
    """Fit the unmatched records of the first list, or a sample of them, against the second's.

    `strata` gives the stratum of each record in `evidence`, and `unmatched_records` is the number
    in each stratum and list before sampling. Matches that are extrapolated, or stand for records
    outside the sample, are spread evenly over the `suspect` strata and over the others.
    """
    prior = model.prior_near(inside.parameters.match)
    fitter = Fitter(evidence, model, prior, within)
    fit = fitter.fit(Dependence.PAIRWISE)
    own, shared = uncertainty(fitter, fit)
    sampled = len(strata[0]) / unmatched_records[:, 0].sum()
    total = fit.total / sampled
    sd = float(np.sqrt(own.sum() + shared**2 + fit.total * (1 - sampled)) / sampled)
    by_stratum = np.zeros(unmatched_records.shape)
    if fit.extrapolated > _NEARLY_ALL * fit.total and total < _CLEAR * sd:
        return Lost(by_stratum, 0.0, sampled, total + 2 * sd)
    for side, records in enumerate((fit.candidates.left, fit.candidates.right)):
        seen = np.bincount(strata[side][records], fit.chance, len(suspect)).astype(float)
        room = np.maximum(unmatched_records[:, side] - seen, 0.0)
        for group in (suspect, ~suspect):
            more = seen[group].sum() * (total / max(seen.sum(), 1e-300) - 1)
            by_stratum[group, side] = seen[group] + more * room[group] / max(
                room[group].sum(), 1e-300
            )
    pairs = np.column_stack([fit.candidates.left, fit.candidates.right])
    return Lost(by_stratum, sd, sampled, pairs=pairs, chance=fit.chance)
