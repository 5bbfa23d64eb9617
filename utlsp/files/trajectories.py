"""A trajectory as a table, with a row for each link in each interval."""

from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from utlsp.errors import InputError
from utlsp.files.tables import write_csv, write_parquet
from utlsp.model.instance import Instance
from utlsp.model.network import Network
from utlsp.model.simulator import Trajectory, link_totals

_FORMAT = "utlsp-trajectory/1"


def trajectory_table(instance: Instance, trajectory: Trajectory) -> pd.DataFrame:
    """Counts are in vehicles. The column `delay` sums to the schedule's, or to each scenario's."""
    network = instance.network
    if not trajectory.scenarios:
        return _rows(instance, network, trajectory)
    tables = [
        _rows(instance, network.among([n]), own) for n, own in enumerate(trajectory.scenarios)
    ]
    return pd.concat(tables, keys=range(len(tables)), names=["scenario"]).reset_index("scenario")


def _rows(instance: Instance, network: Network, trajectory: Trajectory) -> pd.DataFrame:
    def per_link(ends: np.ndarray) -> np.ndarray:
        return np.array([link_totals(network, ends, flows) for flows in trajectory.flows])

    counts = {
        "vehicles": trajectory.volumes[:-1],
        "arrivals": network.arrivals,
        "inflow": per_link(network.target),
        "outflow": per_link(network.source),
    }
    return pd.DataFrame(
        {
            "interval": np.repeat(np.arange(network.horizon), len(instance.links)),
            "link": [link.id for link in instance.links] * network.horizon,
            **{name: units.ravel() / instance.resolution for name, units in counts.items()},
            "delay": trajectory.costs.ravel()
            * float(network.tick.numerator)
            / network.tick.denominator,
            "format": _FORMAT,
        }
    )


def save_trajectory(instance: Instance, trajectory: Trajectory, path: Path) -> None:
    if path.suffix.lower() not in (".csv", ".parquet"):
        raise InputError(f"{path}: a trajectory's file name must end in .parquet or .csv")
    table = trajectory_table(instance, trajectory)
    if path.suffix.lower() == ".csv":
        write_csv(path, table)
    else:
        write_parquet(path, pa.Table.from_pandas(table, preserve_index=False), _FORMAT)
