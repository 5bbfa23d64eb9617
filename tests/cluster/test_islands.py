import ipaddress
import os
import shutil
import signal
import subprocess
import sys

import psutil
import pytest

import utlsp
from tests.conftest import UTLSP, alive, descendants, wait_for

GRID = utlsp.load("grid-4x4-30s")


def islands(instance=GRID, evaluations=60_001, observer=None, **parameters):
    return utlsp.solve(
        instance,
        "islands",
        seed=2,
        evaluations=evaluations,
        parameters=parameters,
        observer=observer,
    )


@pytest.mark.parametrize(
    ("topology", "routes"),
    [
        ("ring", {(0, 1), (1, 2), (2, 0)}),
        ("full", {(a, b) for a in range(3) for b in range(3) if a != b}),
        ("none", set()),
    ],
)
def test_migration_follows_the_topology(topology, routes):
    result = islands(islands=3, topology=topology, colony="iabc", sn=20)
    assert {(m.source, m.destination) for m in result.migrations} == routes
    assert any(m.accepted for m in result.migrations) == bool(routes)
    assert result.evaluations == 60_001
    assert result.parameters["sn"] == 20


@pytest.mark.parametrize("topology", ["ring", "regions"])
def test_a_killed_island_is_restored_to_the_same_result(topology):
    epochs = []

    def kill_one(run):
        epochs.append(run.evaluations)
        if len(epochs) == 4:
            descendants(psutil.Process(), "ray::Island")[-1].kill()

    calm = islands(islands=2, topology=topology)
    wait_for(lambda: not descendants(psutil.Process(), "ray::Island"))
    disturbed = islands(islands=2, topology=topology, observer=kill_one)
    assert disturbed.details["revived_islands"] == 1
    assert (disturbed.schedule, disturbed.migrations) == (calm.schedule, calm.migrations)


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="cannot limit the cores here")
def test_one_core_and_a_folder_with_the_users_own_modules_give_the_same_result(tmp_path):
    (tmp_path / "cluster.py").write_text("MINE = True")
    (tmp_path / "experiments.py").write_text("raise SystemExit('not ours')")
    (tmp_path / "script.py").write_text(
        "import os, cluster, utlsp\n"
        "os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])\n"
        "result = utlsp.solve(utlsp.load('grid-4x4-30s'), 'islands', seed=2, evaluations=60_001)\n"
        "print(cluster.MINE, result.schedule)"
    )
    command = [sys.executable, "script.py"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=300)
    assert done.stdout.strip() == f"True {islands().schedule}", done.stderr


def test_ray_listens_on_loopback_only_and_ends_with_the_command(spawn):
    process = spawn("solve", "grid-5x5-60s", "--method", "islands", "--seconds", 600, "--json")
    wait_for(lambda: descendants(process, "ray::Island.epoch"))
    family = process.children(recursive=True)
    commands = " ".join(word for member in filter(alive, family) for word in member.cmdline())
    assert "monitor.py" not in commands and "dashboard.py" not in commands
    ends = [
        ipaddress.ip_address(end.ip.removeprefix("::ffff:"))
        for member in filter(alive, [process, *family])
        for connection in member.net_connections()
        for end in (connection.laddr, connection.raddr)
        if end
    ]
    assert ends
    assert all(end.is_loopback for end in ends)
    os.killpg(process.pid, signal.SIGINT)
    assert '"interrupted": true' in process.communicate(timeout=60)[0]
    assert wait_for(lambda: not any(map(alive, family)), 60)


def test_ray_sends_nothing_outside(tmp_path):
    """Traced in a network namespace that has loopback and nothing else."""
    tools = all(map(shutil.which, ("unshare", "strace", "ip")))
    if not tools or subprocess.run(["unshare", "--net", "true"], check=False).returncode:
        pytest.skip("needs strace, ip, and the right to make a network namespace")
    trace = ["strace", "-f", "--seccomp-bpf", "-e", "trace=connect,sendto,sendmsg", "-o", "trace"]
    solve = [UTLSP, "solve", "grid-3x3-30s", "--method", "islands", "--seconds", "2"]
    command = [
        "unshare",
        "--net",
        "sh",
        "-c",
        'ip link set lo up && exec "$@"',
        "sh",
        *trace,
        *solve,
    ]
    subprocess.run(command, cwd=tmp_path, capture_output=True, check=True, timeout=300)
    calls = [line for line in (tmp_path / "trace").read_text().splitlines() if "AF_INET" in line]
    assert calls
    assert [call for call in calls if "127.0.0.1" not in call and '"::1"' not in call] == []


@pytest.mark.parametrize(
    ("command", "address"),
    [
        (["solve", "--method", "islands"], "nonsense"),
        (["solve", "--method", "islands"], "127.0.0.1:1"),
        (["bound"], "ray://127.0.0.1:1"),
    ],
)
def test_a_wrong_address_is_named(cli, command, address):
    done = cli(*command, "grid-3x3-30s", "--address", address, status=2)
    assert address in done.stderr


def test_islands_keep_rules_in_scenarios():
    signals = [signal.model_copy(update={"max_red": 4}) for signal in GRID.intersections]
    ruled = GRID.model_copy(update={"intersections": signals})
    instance = utlsp.draw_scenarios(ruled, 3, turning=0, tail=2)
    assert islands(instance, islands=2).delay < utlsp.solve(instance, "max-pressure").delay
