from contextlib import suppress

import psutil
import pytest

import utlsp
from cluster import runtime
from milp.bounds.decomposition import state
from tests.conftest import descendants

GRID, OPTIMUM = utlsp.generate(3, 3, horizon=4, seed=4), 7205


@pytest.fixture
def address(monkeypatch):
    """Of a private cluster, to which the program counts as connected already."""
    runtime.connect()
    monkeypatch.setattr(runtime, "_joined", [])
    return runtime.ray.get_runtime_context().gcs_address


def test_a_proof_on_a_cluster_survives_a_lost_worker(address, tmp_path):
    killed = []

    def kill_one(run):
        if run.details.get("nodes") and not killed:
            killed.extend(descendants(psutil.Process(), "ray::Worker.work")[:1])
            for worker in killed:
                worker.kill()

    options = {"address": address, "observer": kill_one, "certificate": tmp_path / "proof"}
    result = utlsp.solve(GRID, "bound", seconds=280, **options)
    assert (result.status, result.bound) == ("optimal", OPTIMUM)
    assert utlsp.check(GRID, tmp_path / "proof") == OPTIMUM
    assert result.details["repeated_dives"] == 1
    assert "note" not in result.details


def test_tiles_give_the_same_checked_bound_on_a_cluster(address, monkeypatch, tmp_path):
    instance = utlsp.generate(4, 4, horizon=3)
    monkeypatch.setattr(state, "available_bytes", lambda: 5 * 2**20)
    result = utlsp.bound(instance, evaluations=6000, address=address, certificate=tmp_path / "file")
    assert result.details["tiles"] >= 4 and result.details["workers"] >= 1
    assert result.bound == utlsp.check(instance, tmp_path / "file")
    assert result.bound == utlsp.bound(instance, evaluations=6000).bound


def test_a_proof_goes_on_alone_if_every_worker_dies(address):
    def kill_all(run):
        for worker in descendants(psutil.Process(), "ray::Worker.work"):
            with suppress(psutil.NoSuchProcess):
                worker.kill()

    result = utlsp.solve(GRID, "bound", seconds=280, address=address, observer=kill_all)
    assert (result.status, result.bound) == ("optimal", OPTIMUM)
    assert result.details["note"].startswith("went on without the cluster: its worker died")
