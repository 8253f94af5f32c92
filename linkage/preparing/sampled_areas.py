"""Narrow the lists to the areas that a survey sampled, and describe that design."""

from dataclasses import replace

import numpy as np

from estimation.capture.design import Design
from estimation.computing.arrays import Flags, Ints
from estimation.errors import InputError, counted
from estimation.results.ledger import Notice
from linkage.coding.strata import Strata
from linkage.preparing.lists import Prepared, PreparedList, Sampled
from linkage.preparing.sample_design import Sample, Survey, sample_of
from linkage.preparing.unmatchable import unmatchable
from linkage.standardising.text import NO, YES, standard_text


def in_sampled_areas(prepared: Prepared, settings: Survey) -> Prepared:
    """The strata of `prepared` are post-strata by area.

    A record that cannot be matched would pass for somebody whom the other lists missed. So it is
    left out, and its person counts as missed by its own list instead.
    """
    sample = sample_of(prepared, settings)
    sampled = np.append(sample.sampled, False)  # -1 is no area
    inside = {name: sampled[own.covariates[settings.area]] for name, own in prepared.lists.items()}
    left_out = _unmatchable(prepared, settings, inside[settings.census])
    whole = replace(
        prepared, lists={name: own.where(~left_out[name]) for name, own in prepared.lists.items()}
    )
    inside = {name: flags[~left_out[name]] for name, flags in inside.items()}

    code_of = {name: code for code, name in enumerate(prepared.categories[settings.area])}
    area = np.array([code_of[key[settings.area]] for key in prepared.strata.keys], dtype=np.int64)
    cells = np.flatnonzero(sampled[area])
    number = np.full(len(area) + 1, len(cells))
    number[cells] = np.arange(len(cells))

    def narrowed(name: str, each: PreparedList) -> PreparedList:
        keep: Flags = inside[name] | (name == settings.survey)
        return replace(each.where(keep), stratum=number[each.stratum[keep]])

    keys, standard = prepared.strata.keys, prepared.strata.standard_keys
    in_areas = replace(
        whole,
        strata=Strata([keys[c] for c in cells.tolist()], [standard[c] for c in cells.tolist()], ()),
        lists={name: narrowed(name, each) for name, each in whole.lists.items()},
        warnings=[*prepared.warnings, *sample.warnings, *_warnings(left_out)],
    )
    wider = [tuple(key[name] for name in settings.post_strata) for key in keys]
    place = {values: p for p, values in enumerate(dict.fromkeys(wider))}
    post_stratum = np.array([*(place[values] for values in wider), -1], dtype=np.int64)
    census, others = prepared.lists[settings.census], sorted(whole.lists.keys() - {settings.census})
    design = Design(
        census=settings.census,
        keys=[dict(zip(settings.post_strata, values, strict=True)) for values in place],
        weights=sample.weights,
        strata=sample.strata,
        all_areas=_all_areas(census.covariates[settings.area], sample),
        cell_keys=in_areas.strata.keys,
        area=(np.cumsum(sampled) - 1)[area[cells]],
        post_stratum=post_stratum[cells],
        cell_counts=np.column_stack([in_areas.sizes(n)[:-1] for n in (settings.census, *others)]),
    )
    assert census.copies is not None
    besides = census.where(left_out[settings.census]), census.copies
    return replace(
        in_areas,
        sampled=Sampled(
            design,
            settings.survey,
            settings.area,
            whole,
            inside[settings.census],
            post_stratum,
            *besides,
        ),
    )


def _all_areas(of_census: Ints, sample: Sample) -> int:
    return int(
        (sample.sampled | (np.bincount(of_census + 1, None, len(sample.sampled) + 1)[1:] > 0)).sum()
    )


def _unmatchable(prepared: Prepared, settings: Survey, inside: Flags) -> dict[str, Flags]:
    """By list and record. They are judged by the fields, or without any, by the rules' keys."""
    columns = {
        name: own.fields
        if own.fields.size
        else np.column_stack(list(own.keys.values()) or [own.stratum * 0])
        for name, own in prepared.lists.items()
    }
    shared = np.all([(own >= 0).any(axis=0) for own in columns.values()], axis=0)
    census = prepared.lists[settings.census]
    reference, area = columns[settings.census][inside], census.covariates[settings.area][inside]
    found = {
        name: unmatchable(own[:, shared], reference[:, shared], area)
        for name, own in columns.items()
    }
    if column := settings.imputed:
        values = [standard_text(value) for value in prepared.categories[column]]
        if not set(values) <= YES | NO:
            raise InputError(
                f"'{column}' must say whether a record was imputed, as 1 or 0, or yes or no. "
                "Map its other values with recode."
            )
        found[settings.census] |= np.append(np.isin(values, [*YES]), False)[
            census.covariates[column]
        ]
    return found


def _warnings(left_out: dict[str, Flags]) -> list[Notice]:
    return [
        Notice(
            "unmatchable_records",
            f"In list '{name}', {counted(flags.sum(), 'record')} ({flags.mean():.1%}) cannot be "
            "matched, for being imputed or too incomplete. The list counts as missing them.",
        )
        for name, flags in left_out.items()
        if flags.any()
    ]
