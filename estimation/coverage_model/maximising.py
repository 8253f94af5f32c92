"""Maximise the penalised likelihood, with statsmodels."""

from dataclasses import dataclass

import numpy as np
from statsmodels.base.model import LikelihoodModel

from estimation.arrays import Floats
from estimation.coverage_model.likelihood import Chances, Likelihood, Point
from estimation.coverage_model.shrinkage import Posterior, Prior, tuned

# The variances are estimated anew in each round until the fit is within this many standard errors
# a parameter of its maximum, where the quadratic approximation that they rest on is as good as
# final.
_NEAR, _MOST_TUNINGS = 0.3, 8
# In standard errors. Newton's method squares the error, so a last plain step leaves almost none.
_LAST_STEP, _MOST_ROUNDS, _STEPS_IN_A_ROUND = 0.05, 60, 4


@dataclass(frozen=True)
class Fit:
    likelihood: Likelihood
    point: Point
    chances: Chances
    posterior: Posterior
    converged: bool


def maximised(likelihood: Likelihood, counts: Floats, prior: Prior, point: Point) -> Fit:
    """`counts` is (outcomes, cells). Each round climbs in coordinates of its own curvature."""
    people, sums = counts.sum(axis=0), likelihood.outcomes.T @ counts
    tunings, chances = _MOST_TUNINGS, likelihood.chances(point)
    for _ in range(_MOST_ROUNDS):
        information = likelihood.information(chances, people)
        score = likelihood.slope(sums - people * chances.mean)
        if tunings:
            prior = tuned(information, score.plus(information.times(point)), prior)
        posterior = Posterior(information, prior)
        uphill = posterior.deviates(score.plus(prior.pull(point), -1))
        distance = float(np.linalg.norm(uphill))
        if distance < _LAST_STEP:
            point = point.plus(posterior.step(uphill))
            return Fit(likelihood, point, likelihood.chances(point), posterior, True)
        tunings = 0 if distance < _NEAR * np.sqrt(len(uphill)) else max(tunings - 1, 0)
        climb = _Climb(likelihood, sums, people, posterior, point, distance)
        point, chances = climb.top()
    return Fit(likelihood, point, chances, posterior, False)


class _Climb(LikelihoodModel):
    """The penalised likelihood around `start`, scaled so that a first step of 1 is Newton's."""

    def __init__(
        self,
        likelihood: Likelihood,
        sums: Floats,
        people: Floats,
        posterior: Posterior,
        start: Point,
        distance: float,
    ) -> None:
        super().__init__(np.zeros(1))
        self._likelihood, self._sums, self._people = likelihood, sums, people
        self._posterior, self._start, self._distance = posterior, start, distance
        self._latest: tuple[bytes, Point, Chances] | None = None

    def top(self) -> tuple[Point, Chances]:
        found = self.fit(
            np.zeros(self._posterior.size),
            method="lbfgs",
            maxiter=_STEPS_IN_A_ROUND,
            pgtol=_LAST_STEP / self._distance / np.sqrt(self._posterior.size),
            factr=0,
            bounds=None,
            disp=False,
            skip_hessian=True,
            warn_convergence=False,
        )
        return self._at(found.params)

    def loglike(self, params: Floats) -> float:
        point, chances = self._at(params)
        value = np.vdot(self._sums, chances.eta) - self._people @ chances.log_sum
        penalty = sum(map(np.vdot, point, self._posterior.prior.pull(point)))
        return float(value - penalty / 2) / self._distance**2

    def score(self, params: Floats) -> Floats:
        point, chances = self._at(params)
        slope = self._likelihood.slope(self._sums - self._people * chances.mean)
        slope = slope.plus(self._posterior.prior.pull(point), -1)
        return self._posterior.deviates(slope) / self._distance

    def _at(self, params: Floats) -> tuple[Point, Chances]:
        if self._latest is None or self._latest[0] != params.tobytes():
            point = self._start.plus(self._posterior.step(params * self._distance))
            self._latest = params.tobytes(), point, self._likelihood.chances(point)
        return self._latest[1:]
