"""A census whose records have been weighted: the size of any part of it, with replicates."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from estimation.capture.cells import Cells
from estimation.capture.design import RecordKind, WholeCensus
from estimation.computing.arrays import Floats, Ints, sums
from estimation.computing.distinct import distinct_rows
from estimation.computing.streams import stream
from estimation.expansion.areas import resampled_areas
from estimation.expansion.synthetic import is_a_place, synthetic_error
from estimation.logistic.fitting import CellTable
from estimation.logistic.likelihood import Point
from estimation.logistic.maximising import LogisticFit
from estimation.logistic.sizes import LONGEST_ODDS, Partition, Sizes, drawn_sizes
from estimation.results.enumeration import Enumeration
from estimation.results.estimate import Estimate
from estimation.results.intervals import Replication, with_interval
from estimation.results.ledger import Assumption
from estimation.results.variance import VarianceSource

# An area that alone sets a parameter leaves a residual of nearly 0, which cannot be scaled back up.
_MOST_LEVERAGE = 0.9
_NO_SAMPLE = Assumption.SAMPLE.untested(
    "The survey has nobody here, so the estimate rests on the coverage of like people elsewhere."
)._replace(note=True)


@dataclass(frozen=True)
class WeightedCensus:
    """The cells of `table` are first those of the sample, and then those of the whole census."""

    census: WholeCensus
    sample: Sizes
    table: CellTable
    fit: LogisticFit
    observed: Floats  # by cell: the census's people, and 0 in the sample's cells
    kinds: Floats  # (kinds, cells): its records of each `RecordKind`
    cells: Cells  # of its records
    area: Ints  # by cell
    modelled: Collection[str]  # the variables that the model has
    untrimmed: float  # the census's people for each that trimming kept

    @cached_property
    def odds(self) -> Floats:
        return np.exp(np.minimum(-self.fit.chances.eta[0], np.log(LONGEST_ODDS)))

    @property
    def size(self) -> Floats:
        return self.observed * (1 + self.odds)

    def weights(self, size: Floats) -> Floats:
        """By record, if the cells have this `size`."""
        by_cell = size / np.maximum(self.kinds[RecordKind.PERSON], 1e-300)
        by_record = self.cells.by_row(by_cell[-self.cells.spread.shape[0] :])
        return self.census.kinds[RecordKind.PERSON] * by_record

    @property
    def variance(self) -> dict[str, float]:
        """Of the total, from every source but the sampling of areas."""
        growth = float(self.observed @ (1 + self.odds) / self.sample.total) ** 2
        capture = float(self.observed @ (self.odds * (1 + self.odds)))
        return {source: v * growth for source, v in self.sample.variance.items()} | {
            VarianceSource.CAPTURE: capture,
            VarianceSource.HOUSEHOLDS: (self.sample.design_effect - 1) * capture,
        }

    def estimates(
        self, partitions: Sequence[Partition], replication: Replication
    ) -> list[list[Estimate]]:
        rng, name = stream(replication.seed, "coverage model"), self.census.design.census
        steps = self._steps(replication, rng)
        moves = np.array([by_cell.sum() for by_cell in self.sample.component_moves])
        shared = moves @ self.sample.component_deviates(replication)
        if self.sample.model_error is not None:
            shared += self.sample.missed.sum() * np.expm1(self.sample.model_error)
        missed, found = self.observed * self.odds, []
        own_variance = missed * (1 + self.odds) * self.sample.design_effect
        for partition in partitions:
            part, keys, whole = partition.of_cell, partition.keys, partition.wholes
            people, unlisted, variance = (
                sums(part, by_cell, len(keys)) for by_cell in (self.observed, missed, own_variance)
            )
            moves = self.fit.likelihood.moves_by(part, len(keys), -missed[None, :], steps)
            error, sampled = self._synthetic_error(partition)
            if error:
                by_place = rng.standard_normal((len(sampled), replication.replicates))
                moves += unlisted[:, None] * error * by_place[whole]
            sizes = drawn_sizes(
                people, unlisted, variance, moves, partition.misclassification_rate, rng
            )
            sizes *= 1 + shared / self.sample.total
            size = people + unlisted
            people = np.minimum(people * self.untrimmed, size)
            floors = people * (not partition.misclassification_rate.any())
            enumerations = self._enumerations(partition)
            parts = []
            for p, key in enumerate(keys):
                counted = float(people[p])
                point = Estimate(float(size[p]), counted, stratum=key, on_list={name: counted})
                point = replace(point, enumerations={name: enumerations[p]})
                point = with_interval(
                    point, sizes[p], replication.confidence, floors[p], shifted=False
                )
                point = point.with_details(sampled_areas=int(sampled[whole[p]]))
                parts.append(point.with_checks([_NO_SAMPLE] * (not sampled[whole[p]])))
            found.append(parts)
        return found

    def _synthetic_error(self, partition: Partition) -> tuple[float, Ints]:
        """Of a part's log odds of being missed; and by part, the sampled areas that lie in it."""
        part, parts = partition.wholes[partition.of_cell], partition.wholes.max() + 1
        counts, weights = self.table.counts, self.census.design.weights
        own = np.flatnonzero(counts.sum(axis=0))
        area, people = self.area[own], counts[:, own].sum(axis=0)
        # An area lies in a part if it has a person there, and not just a share of a miscoded one.
        weight = (weights / weights.mean() / self.sample.design_effect)[area]
        crossings, crossing = distinct_rows(np.column_stack([part[own], area]))
        sampled = np.bincount(crossings[sums(crossing, people / weight) > 0.5, 0], None, parts)
        names = (name for name in partition.keys[0] if name not in self.modelled)
        unmodelled = (self.table.codes[name][own] for name in names)
        if not any(is_a_place(codes, area, people) for codes in unmodelled):
            return 0.0, sampled
        chance = self.fit.chances.mean[0][own]
        return synthetic_error(part[own], counts[1, own], people, chance, weight), sampled

    def _enumerations(self, partition: Partition) -> list[Enumeration]:
        """An audit's variance is shared among the parts as the records that it takes out are."""
        part, count = partition.of_cell, len(partition.keys)
        kinds = np.array([sums(part, own, count) for own in self.kinds])
        gone = sums(part, self.kinds[RecordKind.PERSON] - self.observed, count)
        audit = self.variance.get(VarianceSource.OVERCOVERAGE, 0.0) / max(gone.sum(), 1.0) * gone
        error = self.census.duplicates_error
        return [
            Enumeration.of(*own)
            for own in zip(kinds.T.tolist(), [error] * count, audit, strict=True)
        ]

    def _steps(self, replication: Replication, rng: np.random.Generator) -> Point:
        """How the parameters move when areas are resampled, and what shrinking them may hide."""
        likelihood, posterior = self.fit.likelihood, self.fit.posterior
        people, chance = self.table.counts.sum(axis=0), self.fit.chances.mean
        information = people * chance * (1 - chance)
        # The fit follows each area a little, which hides part of its residual. This puts that part
        # back, as Bell and McCaffrey (2002) do.
        known = sums(self.area, information[0], len(self.census.design.weights))
        leverage = (self._by_area(information) ** 2).sum(axis=1) / np.maximum(known, 1e-300)
        by_area = self._by_area(self.table.counts[1:] - people * chance)
        by_area /= np.sqrt(1 - np.minimum(leverage, _MOST_LEVERAGE))[:, None]
        deviates = (by_area - by_area.mean(axis=0)).T @ resampled_areas(
            self.census.design, replication, rng
        ).T
        prior, spread = posterior.prior, np.sqrt(posterior.prior.covariance)
        for replicate in deviates.T:
            slopes = rng.standard_normal(len(prior.variance)) * np.sqrt(prior.variance)
            effects = rng.standard_normal((likelihood.groups, 1)) * spread
            replicate += posterior.deviates(prior.pull(Point(slopes, effects)))
        return posterior.step(deviates)

    def _by_area(self, by_eta: Floats) -> Floats:
        """(areas, parameters): each area's part of a slope, in standard errors of the fit."""
        likelihood, areas = self.fit.likelihood, len(self.census.design.weights)
        by_group = np.zeros((areas, likelihood.groups, 1))
        np.add.at(by_group[:, :, 0], (self.area, likelihood.group), by_eta[0])
        slopes = zip(likelihood.slopes_by(self.area, areas, by_eta), by_group, strict=True)
        return np.array([self.fit.posterior.deviates(Point(*slope)) for slope in slopes])
