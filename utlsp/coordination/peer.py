"""`pymoo-ga` for timing plans, on vectors as a careful user would set them up.

One gene is the common cycle. Each controller has its offset, its order, and the seconds by which
each split differs from Webster's.
"""

import numpy as np

from utlsp.coordination.network import TimingNetwork
from utlsp.coordination.webster import webster_plan
from utlsp.kernels.cyclic.arrays import OFFSET, ORDER, PERIOD, SPLITS
from utlsp.methods.peers import EXTRA, PeerParameters, run_pymoo
from utlsp.model.network import Array
from utlsp.search.method import Method
from utlsp.search.run import Run

_SPLIT_RANGE_SECONDS = 24


def _search(run: Run, _: PeerParameters) -> None:
    network: TimingNetwork = run.network
    rings, (controllers, width) = network.model.rings, network.shape
    bases = np.array([webster_plan(network, n) for n in network.periods.tolist() or [None]])

    def decode(x: Array) -> Array:
        plans = bases[np.minimum(x[:, 0] * len(bases), len(bases) - 1).astype(int)].astype(float)
        genes = x[:, 1:].reshape(len(x), controllers, width - OFFSET)
        periods = np.where(plans[..., PERIOD], plans[..., PERIOD], rings.own_period)
        plans[..., OFFSET] = genes[..., 0] * periods
        plans[..., ORDER] = genes[..., ORDER - OFFSET] * rings.order_count
        plans[..., SPLITS:] += (genes[..., SPLITS - OFFSET :] - 0.5) * _SPLIT_RANGE_SECONDS + 0.5
        return plans

    run_pymoo("GA", run, 1 + controllers * (width - OFFSET), decode)


METHOD = Method(_search, PeerParameters, extra=EXTRA)
