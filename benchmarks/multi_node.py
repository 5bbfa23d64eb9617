"""A proof and a study on a real Ray cluster, each of which loses a machine half-way.

The machines are network namespaces on a bridge that is itself in a namespace, with no route out.
Needs Linux, root and iproute2.
"""

import json
import os
import secrets
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import pandas as pd

from utlsp.kernels.jit import cache_root

BIN = Path(sys.executable).parent
ADDRESSES = {"head": "10.77.0.1", "one": "10.77.0.2", "two": "10.77.0.3", "three": "10.77.0.4"}
HEAD = f"{ADDRESSES['head']}:6379"
PROOF, OPTIMUM = ("grid-3x3-30s", "--seconds=600"), 9690
RUNS = 60
STUDY = f"""
instances = ["grid-4x4-30s", "grid-5x5-60s"]
methods = ["iabc-plus"]
replications = {RUNS // 2}
evaluations = 500_000
"""


def namespace(host: str) -> str:
    return f"utlsp-{os.getpid()}-{host}"


def ip(*words: str) -> str:
    return subprocess.run(["ip", *words], check=True, capture_output=True, text=True).stdout


def kill(host: str) -> None:
    """Every process in one of our own namespaces."""
    for pid in ip("netns", "pids", namespace(host)).split():
        with suppress(ProcessLookupError):
            os.kill(int(pid), signal.SIGKILL)


@contextmanager
def network() -> Iterator[None]:
    made, switch = [], namespace("switch")
    try:
        for host in ("switch", *ADDRESSES):
            ip("netns", "add", namespace(host))
            made.append(host)
        ip("-n", switch, "link", "add", "bridge0", "up", "type", "bridge")
        for host, address in ADDRESSES.items():
            own = namespace(host)
            ip("-n", switch, "link", "add", host, "type", "veth", "peer", "eth0", "netns", own)
            ip("-n", switch, "link", "set", host, "master", "bridge0", "up")
            ip("-n", own, "address", "add", f"{address}/24", "dev", "eth0")
            for device in ("lo", "eth0"):
                ip("-n", own, "link", "set", device, "up")
            assert "default" not in ip("-n", own, "route")
        yield
    finally:
        for host in made:
            kill(host)
            ip("netns", "delete", namespace(host))


def main(folder: Path) -> None:
    (folder / "ray_bootstrap_config.yaml").write_text("{}")  # Keeps Ray from probing for a cloud.
    (folder / "study.toml").write_text(STUDY)
    environment = os.environ | {
        "HOME": str(folder),
        "NUMBA_CACHE_DIR": str(cache_root()),
        "RAY_AUTH_MODE": "token",
        "RAY_AUTH_TOKEN": secrets.token_hex(32),
        "RAY_USAGE_STATS_ENABLED": "0",
        "RAY_USAGE_STATS_REPORT_URL": "http://127.0.0.1:9",
    }

    def start(host: str, program: str, *words: str) -> subprocess.Popen:
        command = ["ip", "netns", "exec", namespace(host), str(BIN / program), *words]
        log = (folder / f"{host}-{program}.log").open("w")
        return subprocess.Popen(command, cwd=folder, env=environment, stdout=log)

    with network():
        for host, address in ADDRESSES.items():
            role = [f"--address={HEAD}", "--num-cpus=1"]
            if host == "head":
                role = [
                    "--head",
                    "--num-cpus=0",
                    "--include-dashboard=false",
                    f"--temp-dir={folder}",
                ]
            own = [f"--node-ip-address={address}", "--object-store-memory=100000000"]
            assert start(host, "ray", "start", "--disable-usage-stats", *own, *role).wait(120) == 0
        proof = start("head", "utlsp", "bound", *PROOF, f"--address={HEAD}", "--json")
        while proof.poll() is None and not _diving("three"):
            time.sleep(0.05)
        kill("three")
        assert proof.wait(700) == 0
        proven = json.loads((folder / "head-utlsp.log").read_text())
        assert (proven["status"], proven["bound"]) == ("optimal", OPTIMUM)
        assert proven["details"]["repeated_dives"] > 0
        print(f"killed a worker machine in a proof, which held: {proven['details']}", flush=True)

        study = start(
            "head", "utlsp", "study", "study.toml", "--out=cluster", f"--address={HEAD}", "--json"
        )
        while study.poll() is None and _stored(folder / "cluster") < RUNS // 3:
            time.sleep(0.2)
        kill("two")
        print(
            f"killed a worker machine after {_stored(folder / 'cluster')} of {RUNS} runs",
            flush=True,
        )
        assert study.wait(600) == 0
        tally = json.loads((folder / "head-utlsp.log").read_text())
        for host in ADDRESSES:
            kill(host)
        assert start("head", "utlsp", "study", "study.toml", "--out=alone").wait(600) == 0

    columns = ["run_id", "seed", "delay", "schedule"]
    cluster, alone = (
        sorted(pd.read_parquet(folder / name / "runs")[columns].itertuples(index=False))
        for name in ("cluster", "alone")
    )
    assert tally["retries"] > 0 and len(cluster) == RUNS and cluster == alone
    print(f"{tally['retries']} runs were retried; all {RUNS} equal those of one machine")


def _diving(host: str) -> bool:
    for pid in ip("netns", "pids", namespace(host)).split():
        with suppress(OSError):
            if Path(f"/proc/{pid}/cmdline").read_bytes().startswith(b"ray::Worker.work"):
                return True
    return False


def _stored(store: Path) -> int:
    return sum(len(pd.read_parquet(part, columns=["seed"])) for part in store.glob("runs/part-*"))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory(dir="/tmp") as scratch:
        main(Path(scratch))
