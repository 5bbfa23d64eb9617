"""Where intersections are."""

import numpy as np

from utlsp.model.network import Array, Network

_SPACING_METRES = 100.0


def positions(network: Network) -> Array:
    """[intersection, 2] metres. If any is unknown, all are set out in rows, in the file's order."""
    if not np.isnan(network.position).any():
        return np.array(network.position)
    count = len(network.position)
    row, column = np.divmod(np.arange(count), int(np.ceil(np.sqrt(count))))
    return _SPACING_METRES * np.column_stack([column, -row])
