"""Sweeps on real Dask clusters, all on loopback."""

import csv
import json
import os
import subprocess
import sys
import time
from contextlib import ExitStack

import psutil
import pytest
from support import windfmu

import windfmu as api
from windfmu import UserError
from windfmu.scenario.loading import load_scenario
from windfmu.studies import cases, cluster, code
from windfmu.studies.cluster import local_cluster

pytest.importorskip("distributed")

GRID = {"reference.base": [0.5, 0.7], "controller.integral_scale": [0.5, 1]}


def write_inputs(folder):
    (folder / "signal.csv").write_text("time,regulation\n0,0\n20,0.8\n100,-0.5\n")
    (folder / "layout.csv").write_text("x,y\n0,0\n600,30\n")
    return {
        "controller": "pi",
        "regulation": folder / "signal.csv",
        "farm": folder / "layout.csv",
        "duration": 30,
        "settings": {"turbine.diameter": 100, "wind.turbulence_intensity": 0.05},
    }


def numbers(result):
    return [{key: value for key, value in row.items() if not key.startswith("solve_time")} for row in result.rows]


def wait_for(condition):
    for _ in range(2400):
        if condition():
            return
        time.sleep(0.05)
    pytest.fail("The cluster did not start.")


def test_serial_local_and_remote_sweeps_agree_and_survive_a_killed_worker(tmp_path):
    options = write_inputs(tmp_path)
    serial = api.sweep(grid=GRID, serial=True, out=tmp_path / "serial", **options)
    assert len({row["rmse"] for row in serial.rows}) == 4
    assert numbers(api.sweep(grid=GRID, workers=2, out=tmp_path / "local", **options)) == numbers(serial)

    with ExitStack() as stack:

        def start(*arguments):
            command = [sys.executable, "-m", "dask", *map(str, arguments), "--host", "127.0.0.1", "--no-dashboard"]
            process = subprocess.Popen([*command, "--dashboard-address", "127.0.0.1:0"], stderr=subprocess.DEVNULL)
            stack.callback(process.wait)
            stack.callback(process.kill)
            return process

        card = tmp_path / "scheduler.json"
        start("scheduler", "--port", 0, "--scheduler-file", card)
        wait_for(lambda: card.exists() and card.read_text().endswith("}"))
        address = json.loads(card.read_text())["address"]
        workers = [start("worker", address, "--nthreads", 1, "--no-nanny") for _ in range(2)]

        def progress(phase, done):
            for name in ("signal.csv", "layout.csv"):  # the workers cannot have read them here
                (tmp_path / name).unlink(missing_ok=True)
            if done:
                workers[0].kill()

        remote = api.sweep(grid=GRID, scheduler=address, out=tmp_path / "remote", progress=progress, **options)
    assert numbers(remote) == numbers(serial)


def test_the_local_cluster_listens_on_loopback_only():
    with local_cluster(1):
        family = [psutil.Process(), *psutil.Process().children(recursive=True)]
        listening = [link.laddr.ip for member in family for link in member.net_connections() if link.status == "LISTEN"]
    assert set(listening) == {"127.0.0.1"}


def test_an_interrupted_sweep_resumes_and_a_failed_case_loses_no_other(tmp_path):
    options = write_inputs(tmp_path) | {"grid": {"controller.integral_scale": [0.5, 99, 1]}, "serial": True}

    def interrupt(phase, done):
        if done:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        api.sweep(out=tmp_path, progress=interrupt, **options)
    first = json.loads((tmp_path / "cases.jsonl").read_text())
    with (tmp_path / "cases.jsonl").open("a") as journal:
        journal.write('{"format_version": 1, "case": "cut sh')
    result = api.sweep(out=tmp_path, **options)
    assert result.resumed == 1
    assert result.rows[0]["solve_time_p99"] == first["outcome"]["solve_time_p99"]
    with (tmp_path / "sweep.csv").open(newline="") as file:
        rows = list(csv.DictReader(file))
    assert [bool(row["rmse"]) for row in rows] == [True, False, True]
    assert "out of range" in rows[1]["error"]
    assert api.sweep(out=tmp_path, **options).resumed == 2

    (tmp_path / "signal.csv").write_text("time,regulation\n0,0\n100,0.1\n")
    options["grid"] = {"controller.integral_scale": [1]}
    assert api.sweep(out=tmp_path, **options).resumed == 0


def test_a_misspelt_grid_is_refused(tmp_path):
    done = windfmu("sweep", "--grid", "controller.horizn=10,20", cwd=tmp_path)
    assert done.returncode == 2
    assert "Did you mean controller.horizon" in done.stderr


def test_workers_with_other_code_give_no_numbers(tmp_path, monkeypatch):
    options = write_inputs(tmp_path) | {"grid": {"reference.base": [0.5]}, "out": tmp_path}

    def alter():
        code._on_disk, code._FIRST_SEEN = (lambda package: "altered"), {}

    with local_cluster(1) as running, running.get_client() as client:
        (address,) = client.run(alter)
        with pytest.raises(UserError, match=f"other code: {address}"):
            api.sweep(scheduler=running.scheduler_address, **options)
        monkeypatch.setattr(cluster, "_check_installations", lambda *_: None)  # as for a worker that joins later
        (row,) = api.sweep(scheduler=running.scheduler_address, **options).rows
    assert "A worker has other code" in row["error"]
    assert "rmse" not in (tmp_path / "cases.jsonl").read_text()


def test_a_case_is_known_by_the_code_that_runs_it(tmp_path, monkeypatch):
    def fingerprint():
        return cases.CasePacker().pack(load_scenario(controller="pi")).fingerprint

    before, real = fingerprint(), code._on_disk
    monkeypatch.setattr(code, "_on_disk", lambda package: real(package) + "edit" * (package == "fmu_controllers"))
    with pytest.raises(UserError, match="fmu_controllers has changed since this process started"):
        fingerprint()
    monkeypatch.setattr(code, "_FIRST_SEEN", {})
    assert fingerprint() != before

    monkeypatch.syspath_prepend(tmp_path)
    digests = []
    for text in (b"a = 1\n", b"a = 1\r\n", b"a = 2\n"):
        (tmp_path / "lonely.py").write_bytes(text)
        digests.append(real("lonely"))
    assert digests[0] == digests[1] != digests[2]


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="This platform has no affinity")
def test_only_the_usable_cores_get_a_worker(monkeypatch):
    def asked(workers):
        raise LookupError(workers)

    monkeypatch.setattr(cluster, "local_cluster", asked)
    monkeypatch.setattr(os, "cpu_count", lambda: 64)
    usable = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(usable)})
    try:
        with pytest.raises(LookupError, match=r"^1$"):
            next(cluster.run_on_cluster(dict.fromkeys("abc"), {}, None, None))
    finally:
        os.sched_setaffinity(0, usable)
