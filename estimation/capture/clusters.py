"""The design effect of people who are listed or missed together, from a column that names them."""

from collections.abc import Mapping

import numpy as np

from estimation.computing.arrays import Floats, Ints, sums
from estimation.links.links import Links


def design_effect(links: Links, clusters: Mapping[int, Ints]) -> float:
    """1 + M·ρⱼ·ρₖ, for lists j and k, averaged over the pairs of lists.

    M is how many others share a person's cluster in the population, and ρ is the correlation of two
    of them being on a list. The clusters of one list show ρ for each of the others, so no two lists
    need number them alike. `clusters` is by list and record, with -1 for none.
    """
    lists = len(links.lists)
    on = np.array(links.unseen, dtype=float)
    for own, other in (links.pairs.T, links.pairs.T[::-1]):
        np.add.at(on, (own, links.list_of[other]), links.chance)
    on = np.minimum(on, 1.0)
    seen: dict[int, list[float]] = {k: [] for k in range(lists)}
    companions = {}
    for j, cluster in clusters.items():
        records, known = on[links.list_of == j], cluster >= 0
        size = np.bincount(cluster[known]).astype(float)
        if pairs := float(size @ (size - 1)):
            companions[j] = pairs / len(cluster)
            for k in (k for k in range(lists) if k != j):
                seen[k].append(_correlation(records[known, k], cluster[known], size))
    if not companions:
        return 1.0
    # A list that no other's clusters can show is taken to be like the rest.
    usual = np.mean([value for own in seen.values() for value in own])
    correlation = np.clip([np.mean(seen[k]) if seen[k] else usual for k in range(lists)], 0.0, 1.0)
    effects = []
    for j, listed in companions.items():
        coverage = on[links.list_of != j, j].mean()
        others = listed / max(float(coverage + correlation[j] * (1 - coverage)), 1e-9)
        effects.append(others * correlation[j] * np.delete(correlation, j).mean())
    return 1 + float(np.mean(effects))


def _correlation(on: Floats, cluster: Ints, size: Floats) -> float:
    """Of being `on` another list, over the pairs of records that share a cluster."""
    total, pairs = sums(cluster, on), size @ (size - 1)
    mean = float(total @ (size - 1) / pairs)
    both = (total @ total - on @ on) / pairs
    return float((both - mean**2) / max(mean * (1 - mean), 1e-9))
