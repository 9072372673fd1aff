"""The scale by which a fit standardises its columns."""

import numpy as np

from memclosure.core.arrays import Floats


def spread_of(columns: Floats) -> Floats:
    """Standard deviations; 1 for a column that is constant up to round-off."""
    is_varied = np.ptp(columns, axis=0) > 1e-14 * np.abs(columns).max(axis=0)
    return np.where(is_varied, columns.std(axis=0), 1.0)
