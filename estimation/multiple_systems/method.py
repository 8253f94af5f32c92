"""The settings of a multiple-systems estimate, checked against the lists that it is for."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from estimation.capture_table import MOST_LISTS
from estimation.errors import InputError, suggestion
from estimation.loglinear.corrections import CORRECTIONS
from estimation.loglinear.models import Model, hierarchical, parse_model, parse_term
from estimation.loglinear.search import Search

SAMPLE_COVERAGE = ("sample-coverage", "sample-coverage-independent", "sample-coverage-one-step")
ZASLAVSKY = ("zaslavsky-union", "zaslavsky-difference", "zaslavsky-odds-ratio")
ESTIMATORS = ("loglinear", "lincoln-petersen", *SAMPLE_COVERAGE, *ZASLAVSKY)
CRITERIA = ("bic", "aic")


@dataclass(frozen=True)
class Method:
    """`lists` is the order in which tables are analysed. `model` is None if it is to be chosen."""

    lists: tuple[str, ...]
    estimator: str = "loglinear"
    model: Model | None = None
    correction: str = "chapman"
    search: Search = field(default_factory=Search)
    replicates: int = 1000
    confidence: float = 0.95
    seed: int = 1


def method_for(
    lists: Sequence[str], estimator: str, model: str, correction: str, search: Search
) -> Method:
    """Lists are analysed in order of name, unless the method gives them different roles."""
    for key, value, known in (
        ("estimator", estimator, ESTIMATORS),
        ("correction", correction, CORRECTIONS),
    ):
        if value not in known:
            raise InputError(f"There is no {key} '{value}'. {suggestion(value, known)}")
    if not 2 <= len(lists) <= MOST_LISTS:
        raise InputError(
            f"A capture table needs from 2 to {MOST_LISTS} lists, and this has {len(lists)}. "
            "Merge the smallest lists, or leave out the columns that are not lists."
        )
    least, most = _lists_allowed(estimator, correction)
    if not least <= len(lists) <= most:
        name = correction if estimator == "loglinear" else estimator
        needed = least if least == most else f"{least} or more"
        raise InputError(f"'{name}' is for {needed} lists, not {len(lists)}. Choose another.")
    if estimator != "loglinear" and correction not in ("chapman", "none"):
        raise InputError(f"'{estimator}' takes no correction: remove the correction setting.")
    if estimator in ZASLAVSKY:
        return Method(_pair_first(lists, model), estimator)
    order = tuple(lists if correction == "bailey" else sorted(lists))
    if model == "partial-quasi-symmetry":
        model += f"({lists[0]}*{lists[1]})"
    fixed = None if model in CRITERIA else parse_model(model, order)
    if estimator in SAMPLE_COVERAGE:
        if fixed:
            raise InputError(f"'{estimator}' uses no log-linear model: remove the model setting.")
        return Method(order, estimator)
    search = replace(search, criterion=model if model in CRITERIA else "bic")
    if not fixed:
        search.candidates(len(lists))
    correction = "none" if estimator == "lincoln-petersen" else correction
    return Method(
        order, estimator, hierarchical(2) if len(lists) == 2 else fixed, correction, search
    )


def _lists_allowed(estimator: str, correction: str) -> tuple[int, int]:
    if estimator == "lincoln-petersen" or (estimator, correction) == ("loglinear", "bailey"):
        return 2, 2
    if estimator in ZASLAVSKY:
        return 3, 3
    return (3 if estimator in SAMPLE_COVERAGE else 2), MOST_LISTS


def _pair_first(lists: Sequence[str], model: str) -> tuple[str, ...]:
    """The two lists that depend on each other, and then the third: by default, as they come."""
    pair = 0b011 if model in CRITERIA else parse_term(model.split("+")[0], lists)
    if pair.bit_count() != 2:
        raise InputError('For this estimator, model names the two dependent lists, as in "E*P".')
    return tuple(sorted(lists, key=lambda name: (not pair >> lists.index(name) & 1, name)))
