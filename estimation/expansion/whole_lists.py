"""With no survey, each list covers the whole population: its own count, and its weights."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import groupby

import numpy as np

from estimation.capture.listing import Listing
from estimation.computing.arrays import Flags, Floats, Ints, sums
from estimation.results.enumeration import Enumeration
from estimation.results.estimate import Estimate, Estimates


def with_lists_counted(
    found: Estimates, listings: Mapping[str, Listing], included: Mapping[str, float] | None
) -> Estimates:
    """With each list's records in the total and its parts, and the weight of each record.

    The records of a stratum that has no estimate are left out, as its people are. So are as many of
    those in no stratum as the total lacks, if it is known how many people it `included`.
    """
    if found.total.estimate is None or not (found.strata and listings):
        return found
    total, strata, domains, weights = found.total, found.strata, found.domains, {}
    for name, listing in listings.items():
        stratum = listing.cells.part_among([each.stratum or {} for each in strata])
        lost = [s.estimate is None and bool(s.records or s.observed) for s in strata]
        kept = ~np.append(lost, False)[stratum]
        count = np.ones(len(listing.cell)) if listing.people is None else listing.people
        kinds = 1.0, listing.duplicate, listing.unidentified
        by_cell = kept * np.array([sums(listing.cell, count * own, len(kept)) for own in kinds])
        records, duplicates, unknown = by_cell.sum(axis=1).tolist()
        if included is not None:
            records -= max(round(records - duplicates - unknown - included.get(name, 0.0)), 0)
        whole = Enumeration(records, duplicates, 0.0, listing.duplicates_sd, 0.0)

        total = _with_list(total, name, whole, unknown)
        strata = _with_records(strata, name, listing, by_cell, whole)
        domains = tuple(
            domain
            for _, table in groupby(domains, lambda each: list(each.stratum or {}))
            for domain in _with_records(list(table), name, listing, by_cell, whole)
        )
        if listing.people is None:
            weights[name] = _weights(listing, stratum, kept, strata, found.weights.get(name))
    return replace(found, total=total, strata=strata, domains=domains, weights=weights)


def _with_records(
    parts: Sequence[Estimate], name: str, listing: Listing, by_cell: Floats, whole: Enumeration
) -> tuple[Estimate, ...]:
    """`parts` make up the total. Records in none of them are shared out in proportion."""
    keys = [part.stratum or {} for part in parts]
    if not keys[0].keys() <= listing.cells.codes.keys():
        return tuple(parts)
    part, estimated = listing.cells.part_among(keys), [p.estimate is not None for p in parts]
    found = np.array([sums(part + 1, own, len(parts) + 1)[1:] * estimated for own in by_cell])
    shares = found / np.maximum(found.sum(axis=1, keepdims=True), 1e-300)
    records = found[0] * (whole.records / max(found[0].sum(), 1e-300))
    return tuple(
        _with_list(each, name, whole.part(n, duplicates), unknown * float(by_cell[2].sum()))
        for each, n, duplicates, unknown in zip(
            parts, records.tolist(), *shares[1:].tolist(), strict=True
        )
    )


def _with_list(part: Estimate, name: str, own: Enumeration, unidentified: float) -> Estimate:
    """The list's `unidentified` people were estimated as if it had missed them, but it has them."""
    part = replace(part, enumerations={**part.enumerations, name: own})
    if not (unidentified and part.estimate and part.observed):
        return part
    missed = max(part.estimate - part.on_list[name], 1e-300)
    unlisted = (part.estimate - part.observed) * max(1 - unidentified / missed, 0.0)
    people = part.on_list[name] + unidentified
    return replace(
        part,
        observed=part.estimate - unlisted,
        on_list={**part.on_list, name: people},
        lower=part.lower and max(part.lower, min(people, part.estimate)),
    )


def _weights(
    listing: Listing,
    stratum: Ints,
    kept: Flags,
    strata: Sequence[Estimate],
    by_model: Floats | None,
) -> Floats:
    """They sum to each stratum's estimate, less what the records in no stratum stand for.

    Within a stratum they differ as the weights `by_model` do. A record that is left out has none.
    """
    weight = 1.0 - listing.duplicate.astype(float)
    if by_model is not None:
        weight[: len(by_model)] *= by_model
        weight[listing.unidentified] = by_model.mean()
    by_cell, sizes = sums(listing.cell, weight, len(kept)), [s.estimate or 0.0 for s in strata]
    placed = np.append(sizes, 0.0)[stratum] > 0
    held = sums(stratum[placed], by_cell[placed], len(sizes))
    mean = sum(sizes) / max(by_cell[placed].sum(), 1e-300)
    factor = np.where(placed, (sizes / np.maximum(held, 1e-300))[stratum], mean) * kept
    factor *= sum(sizes) / max(factor @ by_cell, 1e-300)
    return np.asarray(weight * np.where(kept, factor, np.nan)[listing.cell])
