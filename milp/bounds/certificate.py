"""What proves a run's bound, and its file. docs/formats.md describes it."""

import io
import json
import tempfile
import zipfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from utlsp.files.atomic import replacing
from utlsp.model.instance import Instance
from utlsp.model.network import Array

FORMAT = "utlsp-certificate/1"
# A signal, an interval and a stage.
Split = tuple[int, int, int]
# From the root down to a node: whether each split's stage is shown.
Branch = tuple[bool, ...]
# Their kind, their interval, and one for each link, stream or signal.
Tables = tuple[str, int, list[Array] | Array]


class Prices(NamedTuple):
    kind: str  # linear or decomposition
    scale: int  # how many of their units a tick is
    packed: bytes  # a NumPy archive; empty if all are 0


# Called only if the prices are wanted, since packing them takes as long as a pass.
LaterPrices = Callable[[], Prices]
NO_PRICES = Prices("linear", 1, b"")


def pack(kind: str, scale: int, all_tables: Iterable[Tables]) -> Prices:
    """The tables must hold whole numbers."""
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, k, tables in all_tables:
            if not len(tables):
                continue
            values = np.concatenate([np.ravel(table) for table in tables]).astype(np.int64)
            narrow = values.astype(np.min_scalar_type(-int(np.abs(values).max()) - 1))
            shapes = np.array([np.shape(table) for table in tables])
            for suffix, array in (("", narrow), ("-shapes", shapes)):
                with archive.open(f"{name}-{k}{suffix}.npy", "w", force_zip64=True) as member:
                    np.save(member, array)
    return Prices(kind, scale, packed.getvalue())


def unpack(prices: Prices, name: str, k: int) -> list[Array]:
    with np.load(io.BytesIO(prices.packed)) as archive:
        if f"{name}-{k}" not in archive:
            return []
        values, shapes = archive[f"{name}-{k}"], archive[f"{name}-{k}-shapes"]
    return list(map(np.reshape, np.split(values, shapes.prod(axis=1).cumsum()), shapes))


class Step(NamedTuple):
    """What was learnt at one node of the tree."""

    branch: Branch
    bound: int  # in ticks, by these prices alone
    scenarios: list[int]
    prices: Prices | LaterPrices
    split: Split | None = None


@dataclass
class _Leaf:
    bound: int
    scenarios: list[int]
    prices: LaterPrices


class Certificate(AbstractContextManager):
    """Collects steps. Packed prices wait on disk, since a long search has many."""

    def __init__(self, instance: Instance) -> None:
        self._instance = instance
        self._leaves: dict[Branch, _Leaf] = {}
        self._splits: dict[Branch, Split] = {}
        self._waiting = tempfile.TemporaryFile()  # noqa: SIM115

    def __exit__(self, *_: object) -> None:
        self._waiting.close()

    def add(self, step: Step) -> None:
        if step.split is not None:
            self._splits[step.branch] = step.split
        if step.branch not in self._leaves or step.bound > self._leaves[step.branch].bound:
            prices = step.prices if callable(step.prices) else self._put_aside(step.prices)
            self._leaves[step.branch] = _Leaf(step.bound, step.scenarios, prices)

    def write(self, path: Path, bound: int) -> None:
        """`bound` is in ticks. The tree is cut at the first nodes that prove it."""
        claim = bound * self._instance.network.tick
        with replacing(path) as draft, zipfile.ZipFile(draft, "w") as archive:
            content = {
                "format": FORMAT,
                "bound": [claim.numerator, claim.denominator],
                "tree": list(self._tree(bound, archive)),
                "instance": self._instance.to_dict(),
            }
            # With no date, equal runs give equal files.
            member = zipfile.ZipInfo("certificate.json")
            archive.writestr(member, json.dumps(content), zipfile.ZIP_DEFLATED)

    def _tree(self, bound: int, archive: zipfile.ZipFile) -> Iterator[Any]:
        branches: list[Branch] = [()]
        while branches:
            branch = branches.pop()
            # A node that the signals' rules leave empty was never visited, and needs no prices.
            leaf = self._leaves.get(branch, _Leaf(bound, self._leaves[()].scenarios, _no_prices))
            if leaf.bound < bound:
                yield self._splits[branch]
                branches += [(*branch, False), (*branch, True)]
                continue
            kind, scale, packed = leaf.prices()
            name = f"prices-{len(archive.filelist)}.npz" if packed else None
            if name:
                archive.writestr(zipfile.ZipInfo(name), packed)
            yield {"kind": kind, "scenarios": leaf.scenarios, "scale": scale, "prices": name}

    def _put_aside(self, prices: Prices) -> LaterPrices:
        (kind, scale, _), size = prices, len(prices.packed)
        at = self._waiting.seek(0, io.SEEK_END)
        self._waiting.write(prices.packed)

        def fetch() -> Prices:
            self._waiting.seek(at)
            return Prices(kind, scale, self._waiting.read(size))

        return fetch


def _no_prices() -> Prices:
    return NO_PRICES
