import gzip
import io
import json
import os
import shutil
import sqlite3
import subprocess
import time
from contextlib import closing

import httpx
import pandas as pd
import psutil
import pytest
from playwright.sync_api import expect, sync_playwright

import experiments
import utlsp
from cluster.service.export import job_rows
from cluster.service.ledger import Ledger
from cluster.service.views import detail
from tests.conftest import UTLSP, alive, descendants, wait_for
from tests.networks import one_crossing
from tests.test_docs import ROOT, run_examples
from utlsp.analysis.plan_audit import least_split
from utlsp.files.utdf.loading import DemandOptions, load_network

# One server for all of these, so one process must run them all.
pytestmark = pytest.mark.xdist_group("service")

TOKEN = "a-test-token"
QUICK = {"instance": "grid-3x3-30s", "evaluations": 20_000, "seed": 4}
ENDLESS = {"instance": "grid-6x6-60s", "seconds": 500}
LIMITS = ["--max-seconds=600", "--max-queue=8", "--max-body-mib=1", "--max-disk-mib=8"]
EXAMPLE = ROOT / "examples/corridor"


class Service:
    def __init__(self, folder):
        self.folder = folder
        self.start()

    def start(self):
        command = [UTLSP, "serve", "--port=0", f"--data={self.folder}", "--json", *LIMITS]
        environment = {**os.environ, "UTLSP_TOKEN": TOKEN, "UTLSP_CORES": "2"}
        with (self.folder / "errors.txt").open("w") as errors:
            self.process = psutil.Popen(
                command, stdout=subprocess.PIPE, stderr=errors, env=environment
            )
        self.url = json.loads(self.process.stdout.readline())["url"]
        headers = {"authorization": f"Bearer {TOKEN}"}
        self.http = httpx.Client(base_url=self.url, headers=headers, timeout=120, trust_env=False)

    def stop(self, how):
        family = self.process.children(recursive=True)
        how(self.process)
        self.process.communicate(timeout=60)
        self.http.close()
        assert wait_for(lambda: not any(map(alive, family)), 60)

    def submit(self, job, **headers):
        response = self.http.post("/jobs", json=job, headers=headers)
        assert response.status_code == 202, response.text
        return response.json()["id"]

    def upload(self, content, name="upload"):
        response = self.http.post("/files", content=content, params={"name": name})
        assert response.status_code == 201, response.text
        return response.json()["id"]

    def file(self, job, name):
        return self.http.get(f"/jobs/{job}/files/{name}").raise_for_status()

    def once(self, job, field):
        """The job, as soon as that field is set."""
        return wait_for(lambda: (now := self.http.get(f"/jobs/{job}").json())[field] and now)

    def cancel(self, job):
        self.http.post(f"/jobs/{job}/cancel").raise_for_status()
        return self.once(job, "finished")


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    running = Service(tmp_path_factory.mktemp("service"))
    yield running
    if running.process.poll() is None:  # The last test stops it.
        running.stop(psutil.Process.terminate)


def test_a_job_gives_what_solve_gives(service):
    job = service.submit(QUICK, **{"idempotency-key": "first"})
    assert service.submit(QUICK, **{"idempotency-key": "first"}) == job
    clash = service.http.post(
        "/jobs", json=QUICK | {"seed": 5}, headers={"idempotency-key": "first"}
    )
    assert clash.status_code == 409
    with service.http.stream("GET", f"/jobs/{job}/events") as stream:
        last = json.loads([line for line in stream.iter_lines() if line][-1].removeprefix("data: "))
    local = utlsp.solve(utlsp.load("grid-3x3-30s"), evaluations=20_000, seed=4).to_dict()
    assert last["state"] == "done"
    assert last["result"].keys() == local.keys()
    assert last["result"]["schedule"] == last["best"]["schedule"] == local["schedule"]
    for path in (f"/jobs/{job}/runs.parquet", "/runs.parquet"):
        runs = pd.read_parquet(io.BytesIO(service.http.get(path).content))
        assert runs[runs["run_id"] == f"{job}-0"]["delay"].tolist() == [local["delay"]]
    assert "/jobs/{id}/cancel" in service.http.get("/openapi.json").json()["paths"]


def test_the_example_in_the_docs(service, tmp_path, monkeypatch):
    monkeypatch.setenv("UTLSP_TOKEN", TOKEN)
    printed = run_examples(
        ROOT / "docs/service.md", tmp_path, ("http://127.0.0.1:8000", service.url)
    )
    assert service.once(json.loads(printed)["id"], "finished")["state"] == "done"


def test_a_comparison_and_the_paged_list(service):
    request = {"instance": one_crossing(), "methods": ["max-pressure", "milp"], "seconds": 30}
    older, job = service.submit(QUICK), service.submit(request)
    done = service.once(job, "finished")
    assert [result["method"] for result in done["results"]] == request["methods"]
    assert done["gap"] == 0
    first = service.http.get("/jobs", params={"limit": 1}).json()
    second = service.http.get("/jobs", params={"limit": 1, "offset": first["next_offset"]}).json()
    assert [page["jobs"][0]["id"] for page in (first, second)] == [job, older]


def test_cancelling_keeps_the_best_and_frees_the_cores(service):
    search, exact = service.submit(ENDLESS), service.submit(ENDLESS | {"method": "milp"})

    best = service.once(search, "best")["best"]
    [cbc] = wait_for(lambda: descendants(service.process, "cbc"))
    queued = [service.submit(ENDLESS) for _ in range(8)]
    refused = service.http.post("/jobs", json=QUICK)
    assert (refused.status_code, refused.json()["detail"]) == (
        429,
        "the queue is at its limit of 8 jobs",
    )
    assert all(service.cancel(job)["started"] is None for job in queued)
    assert service.cancel(exact)["state"] == "cancelled"
    assert wait_for(lambda: not alive(cbc), 10)
    cancelled = service.cancel(search)
    assert cancelled["state"] == "cancelled"
    assert cancelled["result"]["delay"] <= best["delay"]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"instance": "/etc/passwd"}, "no built-in instance"),
        ({"instance": "../instances/grid-3x3-30s"}, "no built-in instance"),
        ({"method": "os:system"}, "unknown method"),
        ({"methods": ["mine.py:METHOD"]}, "unknown method"),
        ({"method": "islands", "parameters": {"colony": "mine.py:METHOD"}}, "cannot be loaded"),
        ({"address": "127.0.0.1:1"}, "unknown field"),
        ({"seconds": 601}, "over the limit of 600"),
        ({"evaluations": 10**12}, "over the limit"),
        ({"method": "iabc", "parameters": {"p1": 7}}, "p1"),
        ({"instance": one_crossing() | {"horizon": 4}}, "the list has 3 values"),
    ],
)
def test_bad_requests_get_their_cause(service, change, cause):
    response = service.http.post("/jobs", json=QUICK | change)
    assert response.status_code == 422
    assert cause in response.json()["detail"]


def test_an_uploaded_instance_is_solved(service):
    text = json.dumps(one_crossing()).encode()
    file = service.upload(gzip.compress(text), "mine.json.gz")
    job = service.submit({"file": file, "evaluations": 500})
    done = service.once(job, "finished")
    assert (done["kind"], done["stop"]["evaluations"]) == ("solve", 500)
    assert service.file(job, "result.json").json() == done["result"]
    for name in ("../../jobs.sqlite", "%2e%2e/%2e%2e/jobs.sqlite", "UTDF.csv"):
        assert service.http.get(f"/jobs/{job}/files/{name}").status_code == 404
    refused = service.http.post("/jobs", json={"kind": "analyse", "file": file})
    assert "mine.json.gz is an instance, and not a UTDF file" in refused.text


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"[1,2]", "object"),
        (gzip.compress(b"{}" * 500)[:-12], "damaged gzip file"),
        (b"<configuration/>", "the service takes none"),
        (b"a,b\n1,2\n", "no counts were found"),
        (b"[Network]\nnothing", "it is no UTDF file"),
    ],
    ids=["list", "cut", "sumo", "table", "utdf"],
)
def test_a_bad_file_gets_its_cause(service, content, cause):
    response = service.http.post("/files", content=content, params={"name": "mine"})
    assert response.status_code == 422
    assert response.json()["detail"].startswith("mine") and cause in response.json()["detail"]


def test_files_past_the_quota_are_refused(service):
    (filler := service.folder / "jobs/filler").parent.mkdir(exist_ok=True)
    filler.write_bytes(bytes(8 * 2**20))
    response = service.http.post("/files", content=json.dumps(one_crossing()) + " ")
    filler.unlink()
    assert response.status_code == 507 and "quota" in response.text


def test_an_analysis_with_counts_gives_what_the_call_gives(service):
    files = EXAMPLE / "UTDF.csv", EXAMPLE / "counts.csv"
    utdf, sheet = (service.upload(gzip.compress(path.read_bytes())) for path in files)
    job = service.submit({"kind": "analyse", "file": utdf, "counts": {"2": sheet}})
    local = experiments.analyse(files[0], counts={"2": files[1]})
    assert service.once(job, "finished")["summary"] == local.summary
    report = service.file(job, "index.html")
    assert local.summary in report.text and "sandbox" in report.headers["content-security-policy"]


def test_a_study_gives_way_to_a_short_job_and_ends_with_its_report(service):
    study = {"instances": ["grid-3x3-30s"], "methods": ["iabc"], "seconds": 100, "replications": 4}
    long = service.submit({"kind": "study", "study": study})
    service.once(long, "summary")
    time.sleep(0.5)  # For both workers to take a run.
    assert service.once(service.submit(QUICK), "finished")["state"] == "done"
    assert service.cancel(long)["summary"] == "0 of 4 runs are done."

    study = {"instances": "grid-2x2-10s", "methods": ["iabc", "fixed-time"], "evaluations": 900}
    job = service.submit({"kind": "study", "study": study | {"replications": 2}})
    assert "iabc has the lowest delay" in service.once(job, "finished")["summary"]
    assert len(pd.read_parquet(io.BytesIO(service.file(job, "runs.parquet").content))) == 3


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"instances": [str(EXAMPLE / "UTDF.csv")]}, "no built-in instance"),
        ({"instances": ["*.toml"]}, "no built-in instance"),
        ({"instances": [{"file": "../jobs.sqlite"}]}, "no upload has the id"),
        ({"methods": ["mine.py:METHOD"]}, "unknown method"),
        ({"methods": [{"method": "islands", "grid": {"colony": ["a.py:M"]}}]}, "cannot be loaded"),
        ({"replications": 601}, "over the limit of 600"),
    ],
)
def test_a_study_can_name_no_path_and_no_code(service, change, cause):
    study = {"instances": ["grid-2x2-10s"], "methods": ["iabc"], "seconds": 1} | change
    response = service.http.post("/jobs", json={"kind": "study", "study": study})
    assert response.status_code == 422 and cause in response.json()["detail"]


def test_the_gate(service):
    def status(path="/health", **headers):
        return service.http.get(path, headers=headers).status_code

    assert status() == status(origin=service.url) == status("/", authorization="") == 200
    assert status(authorization="Bearer wrong") == status("/jobs", authorization="") == 401
    assert status(host="elsewhere.example") == status(origin="http://elsewhere.example") == 403
    assert status(origin="null") == 403
    assert status("/jobs/none") == 404
    large = b" " * (2**20 + 1)
    for body in (large, iter([large])):
        assert service.http.post("/jobs", content=body).status_code == 413
    assert service.http.post("/jobs", content=b"{").status_code == 422


def test_refusals_at_start(service, cli):
    environment = {name: value for name, value in os.environ.items() if name != "UTLSP_TOKEN"}
    assert "needs a token" in cli("serve", "--host", "0.0.0.0", status=2, env=environment).stderr
    assert "another process" in cli("serve", "--port", 0, "--data", service.folder, status=2).stderr


def test_no_job_is_lost_or_doubled_when_a_worker_and_then_the_server_are_killed(service, cli):
    finished = service.once(service.submit(QUICK), "finished")
    long = {"instance": "grid-5x5-30s", "evaluations": 15_000_000}
    disturbed = service.submit(long)
    service.once(disturbed, "best")
    for worker in descendants(service.process, "ray::Worker"):
        worker.kill()
    expected = service.once(disturbed, "finished")["result"]["schedule"]

    timed = service.submit({"instance": "grid-5x5-30s", "seconds": 6})
    jobs = [service.submit(long) for _ in range(2)]
    saved = "SELECT delay, results FROM jobs WHERE id = ? AND delay"
    with closing(sqlite3.connect(service.folder / "jobs.sqlite")) as ledger:
        delay, results = wait_for(lambda: ledger.execute(saved, [timed]).fetchone())
    service.stop(psutil.Process.kill)
    service.start()
    assert all(service.once(job, "finished")["result"]["schedule"] == expected for job in jobs)
    went_on = service.once(timed, "finished")["result"]
    assert went_on["delay"] <= delay and "after a restart" in went_on["details"]["note"]
    assert went_on["history"][0] == json.loads(results)[0]["history"][0]
    assert service.once(finished["id"], "finished") == finished
    ids = pd.read_parquet(io.BytesIO(service.http.get("/runs.parquet").content))["run_id"]
    assert ids.is_unique
    assert {f"{job}-0" for job in [finished["id"], disturbed, *jobs]} <= set(ids)
    # The folder follows the route by a moment: parts are published at intervals.
    wait_for(lambda: sorted(pd.read_parquet(service.folder / "runs")["run_id"]) == sorted(ids))
    assert cli("report", service.folder, "--json")["page"].endswith("index.html")


@pytest.fixture
def page(service):
    """Signed in. It must make no error, and ask nobody but our server."""
    browser_path = shutil.which("chromium") or shutil.which("chromium-browser")
    if not browser_path:
        pytest.skip("needs chromium on the PATH")
    with sync_playwright() as playwright:
        # No name resolves, so the browser can reach nothing but our own server.
        offline = ["--host-resolver-rules=MAP * ~NOTFOUND , EXCLUDE 127.0.0.1", "--no-proxy-server"]
        page = playwright.chromium.launch(executable_path=browser_path, args=offline).new_page()
        errors, requests = [], []
        page.on("pageerror", lambda error: errors.append(error))
        page.on("request", lambda request: requests.append(request.url))
        page.goto(service.url)
        for token, cause in (("wrong", "the token is wrong"), ("a–b", "long dash"), (TOKEN, None)):
            page.get_by_label("Access token").fill(token)
            page.keyboard.press("Enter")
            if cause:
                expect(page.locator("#refused")).to_contain_text(cause)
        expect(page.locator("#login")).to_be_hidden()
        yield page
    assert errors == []
    assert all(url.removeprefix("blob:").startswith(service.url) for url in requests)


def test_the_page_works_by_keyboard_and_names_stay_text(service, page, tmp_path):
    name = "<img src=x onerror=alert(1)>"
    upload = tmp_path / "mine.json"
    upload.write_bytes(json.dumps(utlsp.generate(2, 2).to_dict() | {"name": name}).encode("utf-16"))
    page.locator("#upload").set_input_files(upload)
    page.get_by_label("Seconds").fill("0.3")
    page.keyboard.press("Enter")
    expect(page.locator("#maps")).to_be_visible(timeout=120_000)
    expect(page.locator("#title")).to_have_text(name)
    expect(page.locator("#settings")).to_have_text("0.3 s · seed 0")
    expect(page.locator("#answer")).to_contain_text("iabc-plus has found a delay of")
    assert page.locator("img").count() == 0

    canvas = page.locator(".sides canvas").first
    pictures = [canvas.screenshot()]
    page.get_by_label("Interval", exact=True).press("ArrowRight")
    expect(page.locator("#clock")).to_have_text("5 to 10 s")
    pictures.append(canvas.screenshot())
    canvas.press("+")
    pictures.append(canvas.screenshot())
    assert len(set(pictures)) == 3

    page.locator("#instance").select_option("grid-10x10-60s")
    page.locator("#method").select_option("milp")
    page.wait_for_timeout(700)  # So that it is no part of a double click.
    before = service.http.get("/jobs").json()["total"]
    page.locator("#run").dblclick(delay=100)
    expect(page.locator("#notes")).to_contain_text("milp: the time ran out", timeout=120_000)
    assert service.http.get("/jobs").json()["total"] == before + 1

    page.evaluate("location.hash = 'none'")
    expect(page.locator("#unopened")).to_contain_text("no job with the id")
    request = {"instance": "grid-3x3-30s", "methods": ["fixed-time", "iabc"], "evaluations": 3000}
    page.evaluate("id => location.hash = id", service.submit(request))
    expect(page.locator("#maps")).to_be_visible(timeout=120_000)
    expect(page.locator("#results tr").first).to_contain_text("iabc")
    expect(page.locator("#answer")).to_contain_text(
        "No schedule is under 9,690, by the bound that ships"
    )


def test_an_engineer_changes_a_plan_by_hand_and_then_has_it_retimed(service, page, tmp_path):
    def downloaded(button):
        with page.expect_download() as download:
            page.get_by_role("button", name=button, exact=True).click()
        download.value.save_as(tmp_path / "UTDF.csv")
        return load_network(tmp_path / "UTDF.csv", DemandOptions()).network.plans

    own = load_network(EXAMPLE / "UTDF.csv", DemandOptions()).network.plans["2"]
    page.get_by_role("link", name="Timing plans").click()
    expect(page.locator("#effect")).to_contain_text("A vehicle waits", timeout=60_000)
    page.get_by_role("slider", name="Offset of signal 2").press("PageUp")
    expect(page.locator("#effect")).to_contain_text("than the file's")

    page.locator("#signal").select_option("2")
    line = page.get_by_role("slider", name="Split of phase").first
    line.hover()
    page.mouse.down()
    page.mouse.move(0, line.bounding_box()["y"], steps=3)
    page.mouse.up()
    first = own.phases_in_order[0]
    expect(line).to_have_attribute("aria-valuenow", f"{least_split(first):g}")
    changed = downloaded("Download with my changes")["2"]
    assert changed.offset == (own.offset + 5) % own.cycle
    assert changed.phases[first.number].split == least_split(first) < first.split
    unsafe = {"changes": {"2": {"splits": {first.number: 1}}}}
    file = service.http.post("/example").json()["id"]
    assert service.http.post(f"/files/{file}/changed", json=unsafe).status_code == 422

    page.get_by_label("Seconds of search").fill("0.5")
    page.get_by_role("button", name="Retime").click()
    expect(page.locator("#after")).to_have_attribute("aria-pressed", "true", timeout=300_000)
    expect(page.locator("#gain")).to_contain_text("controllers get new timing")
    assert downloaded("UTDF file")["2"].phases != changed.phases


def test_a_stop_keeps_the_best_so_far_and_prints_nothing(service):
    job = service.submit(ENDLESS)
    best = service.once(job, "best")["best"]
    with service.http.stream("GET", f"/jobs/{job}/events") as stream:
        next(lines := stream.iter_lines())
        service.stop(psutil.Process.terminate)
        del lines
    assert "Traceback" not in (service.folder / "errors.txt").read_text()
    ledger = Ledger(service.folder / "jobs.sqlite")
    ledger.recover()
    ledger.cancel(job)
    assert detail(ledger.get(job), None).result["delay"] <= best["delay"]
    assert job_rows(ledger.get(job))[0]["runs"][0]["interrupted"]
