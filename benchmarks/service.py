"""The service's overhead when idle, and its response under 500 short jobs from 20 clients."""

import json
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import httpx
import numpy as np

from benchmarks.harness import print_table

JOBS, CLIENTS = 500, 20
_PATIENCE_SECONDS = 600


def round_trip(client: httpx.Client, job: dict, pause: float, calls: list[float]) -> float:
    began = time.perf_counter()
    answer = client.post("/jobs", json=job).raise_for_status().json()
    while not answer["finished"]:
        assert time.perf_counter() - began < _PATIENCE_SECONDS
        time.sleep(pause)
        response = client.get(f"/jobs/{answer['id']}")
        calls.append(response.elapsed.total_seconds())
        answer = response.json()
    assert answer["state"] == "done"
    return time.perf_counter() - began


def measure(client: httpx.Client) -> None:
    round_trip(
        client, {"instance": "grid-3x3-30s", "seconds": 5}, 0.1, []
    )  # Waits for the workers.
    job = {"instance": "grid-10x10-60s", "seconds": 1}
    idle = [round_trip(client, job | {"seed": seed}, 0.02, []) for seed in range(10)]
    calls: list[float] = []
    began = time.perf_counter()
    with ThreadPoolExecutor(CLIENTS) as clients:
        jobs = [{"instance": "grid-4x4-30s", "seconds": 0.05, "seed": seed} for seed in range(JOBS)]
        finished = len(list(clients.map(lambda job: round_trip(client, job, 0.2, calls), jobs)))
    rows = [
        [
            "A 1 s job on grid-10x10-60s, idle: mean and slowest of 10",
            f"{np.mean(idle):.2f} s, {max(idle):.2f} s",
        ],
        [
            f"Jobs of 0.05 s from {CLIENTS} clients",
            f"{finished} done in {time.perf_counter() - began:.0f} s",
        ],
        [
            "Status calls meanwhile: median, 99th percentile",
            "{:.0f} ms, {:.0f} ms".format(*1000 * np.percentile(calls, [50, 99])),
        ],
    ]
    print_table("Service", ["Measure", "Result"], rows)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        command = [
            str(Path(sys.executable).with_name("utlsp")),
            "serve",
            "--port=0",
            f"--data={folder}",
            "--json",
        ]
        with subprocess.Popen(command, stdout=subprocess.PIPE) as server:
            try:
                url = json.loads(server.stdout.readline())["url"]
                with httpx.Client(base_url=url, timeout=60, trust_env=False) as http:
                    measure(http)
            finally:
                server.terminate()
