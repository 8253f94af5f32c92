"""The table [adjustments]: values from outside the lists, for everybody or by group."""

from collections.abc import Callable, Mapping, Sequence
from math import inf
from numbers import Real
from typing import Annotated, Any, Self

from pydantic import AfterValidator, TypeAdapter, ValidationError, model_validator

from estimation.capture.groups import Group, Range
from estimation.corrections.given import Adjustment, ByGroup, Given
from estimation.errors import InputError, suggestion
from flows.config.lists import Where
from flows.config.values import Section

_KEYS = ("value", "se", "where")
_FORMS = (
    "Give a number, a table such as { value = 1.2, se = 0.1 }, or a list of such tables, each with "
    'its group, as in where = { sex = "M" }.'
)
# No real group has five times as many of one sex. A figure beyond that is per 100, or a mistake.
_MOST_MEN = 5.0


def _group(where: Any) -> Group:
    try:
        parsed = TypeAdapter(Where).validate_python(where)
    except ValidationError as error:
        cause = error.errors()[0].get("ctx", {}).get("error")
        raise InputError(str(cause or 'A group is a table, such as { sex = "M" }.')) from None
    conditions: dict[str, Sequence[str] | Range] = {}
    for column, given in parsed.items():
        if not isinstance(given, Mapping):
            conditions[column] = given
            continue
        low, high = given.get("min", -inf), given.get("max", inf)
        if not (isinstance(low, float) and isinstance(high, float)):
            raise InputError(f'A group takes no range of days. Use a range of "age({column})".')
        conditions[column] = Range(low, high)
    return Group(conditions)


def _number(given: Any) -> float:
    try:
        number = float(given) if isinstance(given, Real | str) else inf
    except ValueError:
        number = inf
    if isinstance(given, bool) or not abs(number) < inf:
        raise InputError(_FORMS)
    return number


def _by_group(setting: Any) -> ByGroup:
    """A number stands for a table with just a value, and a table for a list of one."""
    entries = []
    for each in setting if isinstance(setting, list | tuple) else [setting]:
        table = each if isinstance(each, Mapping) else {"value": each}
        for key in table.keys() - _KEYS:
            raise InputError(f"It has an unknown key, '{key}'. {suggestion(str(key), _KEYS)}")
        value, se = _number(table.get("value")), _number(table.get("se", 0))
        if se < 0:
            raise InputError("A standard error cannot be negative.")
        entries.append(Given(value, se, _group(table.get("where", {}))))
    return ByGroup(entries)


def _given(allowed: Callable[[float], bool], otherwise: str) -> AfterValidator:
    def checked(setting: Any) -> Any:
        given = _by_group(setting)
        if not all(allowed(e.value) and allowed(e.value + e.se) for e in given.entries):
            raise InputError(otherwise)
        return given.common if given.is_exact and given.common is not None else setting

    return AfterValidator(checked)


Rate = Annotated[
    Any, _given(lambda rate: 0 <= rate < 1, "It must be a share, from 0 to less than 1.")
]
OddsRatio = Annotated[
    Any, _given(lambda ratio: 0 < ratio <= 1e6, "It must be greater than 0, and at most 1000000.")
]
SexRatio = Annotated[
    Any,
    _given(
        lambda ratio: 1 / _MOST_MEN <= ratio <= _MOST_MEN,
        "It must be the men for each woman, such as 1.03, and not for each 100.",
    ),
]


class AdjustmentSettings(Section):
    overcount: dict[str, Rate] = {}
    odds_ratio: OddsRatio = 1.0
    sex_ratio: SexRatio = []
    men: Where = {}
    women: Where = {}

    @property
    def adjustment(self) -> Adjustment:
        return Adjustment(
            {name: _by_group(rates) for name, rates in self.overcount.items()},
            ByGroup() if self.odds_ratio == 1 else _by_group(self.odds_ratio),
            _by_group(self.sex_ratio),
            _group(self.men),
            _group(self.women),
        )

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len({bool(self.adjustment.sex_ratio), bool(self.men), bool(self.women)}) > 1:
            raise InputError(
                'sex_ratio, men and women go together, as in men = { sex = "M" } and '
                'women = { sex = "F" }. Give all three, or none.'
            )
        return self
