"""The service's overhead, its response under load, and how fast the engineer's page answers."""

import json
import shutil
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import httpx
import numpy as np
from playwright.sync_api import Page, Playwright, expect, sync_playwright

from benchmarks.harness import print_table
from benchmarks.references import AGENCIES

JOBS, CLIENTS = 500, 20
TEMPE = AGENCIES / "tempe/UTDF.csv"
STREETS, MOVES = 10, 5
# Moves an offset by 5 s. Gives the milliseconds until the bands, and the delay, are drawn anew.
_MOVE = """async (slider) => {
  const began = performance.now();
  const redrawn = (id) => new Promise((done) => {
    const watcher = new MutationObserver(() => {
      watcher.disconnect();
      requestAnimationFrame(() => done(performance.now() - began));
    });
    watcher.observe(document.getElementById(id), { childList: true });
  });
  slider.dispatchEvent(new KeyboardEvent("keydown", { key: "PageUp" }));
  return Promise.all([redrawn("widths"), redrawn("effect")]);
}"""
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


def jobs(client: httpx.Client) -> None:
    round_trip(
        client, {"instance": "grid-3x3-30s", "seconds": 5}, 0.1, []
    )  # Waits for the workers.
    job = {"instance": "grid-10x10-60s", "seconds": 1}
    idle = [round_trip(client, job | {"seed": seed}, 0.02, []) for seed in range(10)]
    study = {"instances": "grid-6x6-60s", "methods": ["iabc"], "seconds": 60, "replications": 20}
    long = client.post("/jobs", json={"kind": "study", "study": study}).raise_for_status().json()
    beside = []
    for seed in range(10):
        time.sleep(1)  # For the study to take every worker.
        beside.append(round_trip(client, job | {"seed": seed}, 0.02, []))
    client.post(f"/jobs/{long['id']}/cancel").raise_for_status()
    calls: list[float] = []
    began = time.perf_counter()
    with ThreadPoolExecutor(CLIENTS) as clients:
        many = [{"instance": "grid-4x4-30s", "seconds": 0.05, "seed": seed} for seed in range(JOBS)]
        finished = len(list(clients.map(lambda job: round_trip(client, job, 0.2, calls), many)))
    rows = [
        [
            "A 1 s job on grid-10x10-60s, idle: mean and slowest of 10",
            f"{np.mean(idle):.2f} s, {max(idle):.2f} s",
        ],
        ["The same beside a long study", f"{np.mean(beside):.2f} s, {max(beside):.2f} s"],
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


def open_page(playwright: Playwright, url: str) -> Page:
    offline = ["--host-resolver-rules=MAP * ~NOTFOUND , EXCLUDE 127.0.0.1"]
    browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=offline)
    (page := browser.new_page()).goto(url)
    return page


def streets(page: Page) -> None:
    """With all of Tempe open, on the streets that have the most signals."""
    expect(page.locator("#effect")).to_contain_text("A vehicle waits", timeout=60_000)
    began = time.perf_counter()
    page.locator("input[type=file]").set_input_files(TEMPE)
    expect(page.locator("#name")).to_have_text("UTDF.csv", timeout=60_000)
    print(f"Tempe's map is shown after {time.perf_counter() - began:.1f} s.")
    rows = []
    for street in page.locator("#street option").all_text_contents()[1 : STREETS + 1]:
        page.locator("#street").select_option(street)
        expect(page.locator("#effect")).to_contain_text("A vehicle waits", timeout=60_000)
        sliders = page.locator("#diagram [role=slider][aria-disabled=false]")
        moved = np.linspace(0, sliders.count() - 1, MOVES).astype(int)
        times = np.array([sliders.nth(int(n)).evaluate(_MOVE) for n in moved]) / 1000
        cells = [f"{column.mean():.2f} ({column.max():.2f})" for column in times.T]
        rows.append([street, page.locator("#diagram [role=slider]").count(), *cells])
        page.locator("#undo").click()
        expect(page.locator("#effect")).not_to_contain_text("than the file's")
    header = ["Street", "Signals", "Bands", "Delay"]
    print_table("Seconds from a changed offset to the screen (the slowest)", header, rows)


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
                    jobs(http)
                if TEMPE.exists():
                    with sync_playwright() as playwright:
                        streets(open_page(playwright, f"{url}/streets"))
                else:
                    print(f"The page is not measured without {TEMPE}: set UTLSP_BENCHMARK_DATA.")
            finally:
                server.terminate()
