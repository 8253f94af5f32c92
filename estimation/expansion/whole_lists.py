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
        by_cell = kept * np.array(
            [sums(listing.cell, count * share, len(kept)) for share in (1.0, listing.duplicate)]
        )
        records, duplicates = by_cell.sum(axis=1).tolist()
        if included is not None:
            records -= max(round(records - duplicates - included.get(name, 0.0)), 0)
        whole = Enumeration(records, duplicates, 0.0, listing.duplicates_sd, 0.0)

        total = replace(total, enumerations={**total.enumerations, name: whole})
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
    records, duplicates = (sums(part + 1, own, len(parts) + 1)[1:] * estimated for own in by_cell)
    records *= whole.records / max(records.sum(), 1e-300)
    share = duplicates / max(duplicates.sum(), 1e-300)
    return tuple(
        replace(each, enumerations={**each.enumerations, name: whole.part(float(n), float(s))})
        for each, n, s in zip(parts, records, share, strict=True)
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
    by_cell, sizes = sums(listing.cell, weight, len(kept)), [s.estimate or 0.0 for s in strata]
    placed = np.append(sizes, 0.0)[stratum] > 0
    held = sums(stratum[placed], by_cell[placed], len(sizes))
    mean = sum(sizes) / max(by_cell[placed].sum(), 1e-300)
    factor = np.where(placed, (sizes / np.maximum(held, 1e-300))[stratum], mean) * kept
    factor *= sum(sizes) / max(factor @ by_cell, 1e-300)
    return np.asarray(weight * np.where(kept, factor, np.nan)[listing.cell])
