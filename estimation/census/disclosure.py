"""Which rows of a table of strata and their sums must be suppressed."""

import numpy as np

from estimation.arrays import Flags, Floats


def suppressed(members: Flags, smallest: Floats, threshold: float) -> Flags:
    """Mark the rows to suppress. Row `r` is the sum of the strata `members[r]`, the strata first.

    `smallest` is each row's smallest count. Rows below `threshold` are suppressed, and then
    others, until no suppressed row is a combination of published ones and no published sum has
    less than `threshold` hidden in it.
    """
    strata = members.shape[1]
    hidden = smallest < threshold
    while hidden[:strata].any():
        cells = np.flatnonzero(hidden[:strata])
        sums = strata + np.flatnonzero(~hidden[strata:] & members[strata:, cells].any(axis=1))
        known = members[np.ix_(sums, cells)].astype(float)
        _, sizes, basis = (
            np.linalg.svd(known, full_matrices=False) if len(sums) else (None, np.empty(0), known)
        )
        secrets = members[np.ix_(hidden, cells)].astype(float)
        explained = ((secrets @ basis[sizes > 1e-9].T) ** 2).sum(axis=1)
        exposed = np.flatnonzero(hidden)[explained > secrets.sum(axis=1) - 1e-6]
        thin = sums[known @ smallest[cells] < threshold]
        if not len(exposed) and not len(thin):
            break
        # Cover each from inside the narrowest published sum that overlaps it.
        narrowest = {
            int(min(around, key=lambda s: members[s].sum()))
            for row in exposed
            if len(
                around := sums[members[np.ix_(sums, members[row] & hidden[:strata])].any(axis=1)]
            )
        }
        before = hidden.copy()
        for row in sorted(narrowest | set(thin.tolist()), key=lambda s: members[s].sum()):
            if (members[row] & hidden[:strata] & ~before[:strata]).any():
                continue
            shown = np.flatnonzero(members[row] & ~hidden[:strata])
            hidden[shown[smallest[shown].argmin()] if len(shown) else row] = True
        for row in exposed[exposed >= strata]:
            hidden[:strata] |= members[row]
    return hidden
