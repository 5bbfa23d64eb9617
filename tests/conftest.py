import contextlib
import functools
import gc
import json
import shutil
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest

from tests.networks import one_crossing
from tests.scenarios import sumo_tool

UTLSP = str(Path(sys.executable).with_name("utlsp"))
CASES = Path(__file__).parent / "sumo/cases"

# As the command does. The compiler's objects stay, and would be searched again and again.
gc.set_threshold(100_000)


@pytest.fixture
def cli(tmp_path):
    """Runs the real command in an empty folder. With --json, returns the object."""

    def run(*arguments, status=0, **options):
        command = [UTLSP, *map(str, arguments)]
        done = subprocess.run(
            command, cwd=tmp_path, capture_output=True, text=True, timeout=300, **options
        )
        assert done.returncode == status, done.stderr
        assert "Traceback" not in done.stderr
        return json.loads(done.stdout) if "--json" in arguments and status != 2 else done

    return run


@pytest.fixture
def spawn(tmp_path):
    """Starts the real command in a session of its own, and ends whatever it leaves."""
    started = []

    def start(*arguments, **options):
        process = psutil.Popen(
            [UTLSP, *map(str, arguments)],
            cwd=tmp_path,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            start_new_session=True,
            **options,
        )
        started.append(process)
        return process

    yield start
    for process in started:
        if process.poll() is None:
            for member in [*process.children(recursive=True), process]:
                if alive(member):
                    member.kill()
        process.communicate()


@pytest.fixture
def crossing(tmp_path):
    path = tmp_path / "crossing.json"
    path.write_text(json.dumps(one_crossing()))
    return path


@pytest.fixture(scope="session")
def case(tmp_path_factory):
    @functools.cache
    def build(name):
        folder = shutil.copytree(CASES / name, tmp_path_factory.mktemp(name) / name)
        sumo_tool(*(folder / "build.txt").read_text().split(), cwd=folder)
        return folder / "case.sumocfg"

    return build


def wait_for(condition, seconds=180):
    deadline = time.monotonic() + seconds
    while not (outcome := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.05)
    return outcome


def alive(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def descendants(process, word):
    """Those of a process's descendants whose command line starts with a path holding `word`."""
    found = []
    for child in process.children(recursive=True):
        try:
            if word in "".join(child.cmdline()[:1]):
                found.append(child)
        except psutil.Error:
            continue
    return found


def sumo_processes(process):
    """Those of a process's descendants that run a simulation, or wait to."""
    found = []
    for child in process.children(recursive=True):
        with contextlib.suppress(psutil.Error):
            forked = "utlsp.system.child" in child.parent().cmdline()
            if forked and any("libsumo" in part.path for part in child.memory_maps()):
                found.append(child)
    return found
