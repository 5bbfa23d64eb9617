"""A proof and a study under `utlsp cluster`, each of which loses a machine half-way."""

import json
import os
import secrets
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import pandas as pd

from benchmarks.namespaces import FIRST, kill, namespace, network, processes

UTLSP = str(Path(sys.executable).with_name("utlsp"))
HOSTS = "head", "one", "two", "three"
PROOF, OPTIMUM = ("grid-3x3-30s", "--seconds=600"), 9690
RUNS = 60
STUDY = f"""
instances = ["grid-4x4-30s", "grid-5x5-60s"]
methods = ["iabc-plus"]
replications = {RUNS // 2}
evaluations = 4_000_000
"""


def main(folder: Path) -> None:
    (folder / "study.toml").write_text(STUDY)
    environment = os.environ | {"RAY_AUTH_TOKEN": secrets.token_hex(32), "UTLSP_CORES": "1"}

    def start(host: str, *words: str) -> subprocess.Popen:
        command = ["ip", "netns", "exec", namespace(host), UTLSP, *words]
        return subprocess.Popen(command, cwd=folder, env=environment, stdout=subprocess.PIPE)

    def start_everywhere(*words: str) -> subprocess.Popen:
        common = "cluster", f"--head={FIRST}", f"--nodes={len(HOSTS)}", "--", *words, "--json"
        head, *_ = [start(host, *common) for host in HOSTS]
        return head

    with network(*HOSTS):
        proof = start_everywhere("bound", *PROOF)
        while proof.poll() is None and not _diving("three"):
            time.sleep(0.05)
        kill("three")
        proven = json.loads(proof.communicate(timeout=700)[0])
        assert (proven["status"], proven["bound"]) == ("optimal", OPTIMUM)
        assert proven["details"]["repeated_dives"] > 0
        print(f"killed a worker machine in a proof, which held: {proven['details']}", flush=True)

        study = start_everywhere("study", "study.toml", "--out=cluster")
        while study.poll() is None and _stored(folder / "cluster") < RUNS // 3:
            time.sleep(0.2)
        kill("two")
        print(f"killed one after {_stored(folder / 'cluster')} of {RUNS} runs", flush=True)
        tally = json.loads(study.communicate(timeout=600)[0])
        assert start("head", "study", "study.toml", "--out=alone").wait(600) == 0

    columns = ["run_id", "seed", "delay", "schedule"]
    cluster, alone = (
        sorted(pd.read_parquet(folder / name / "runs")[columns].itertuples(index=False))
        for name in ("cluster", "alone")
    )
    assert tally["retries"] > 0 and len(cluster) == RUNS and cluster == alone
    print(f"{tally['retries']} runs were retried; all {RUNS} equal those of one machine")


def _diving(host: str) -> bool:
    for pid in processes(host):
        with suppress(OSError):
            if Path(f"/proc/{pid}/cmdline").read_bytes().startswith(b"ray::Worker.work"):
                return True
    return False


def _stored(store: Path) -> int:
    return sum(len(pd.read_parquet(part, columns=["seed"])) for part in store.glob("runs/part-*"))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory(dir="/tmp") as scratch:
        main(Path(scratch))
