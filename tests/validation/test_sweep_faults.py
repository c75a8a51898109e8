"""Real faults. After each, the sweep's results equal those of one that was not disturbed."""

import os
import resource
import signal

import pandas as pd
import pytest
from fault_support import ENDLESS, SWEEP, alive, stored, sweeping, workers, write
from support import cli, wait_for

from driven_tracers import analysis as an

pytestmark = pytest.mark.validation


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("undisturbed")
    cli("sweep", write(folder, SWEEP), "--out", folder / "out", "--workers", 1)
    return folder / "out"


def assert_same(out, undisturbed):
    assert (out / "summary.csv").read_text() == (undisturbed / "summary.csv").read_text()
    pd.testing.assert_frame_equal(
        an.load_results(out).profiles, an.load_results(undisturbed).profiles, check_exact=True
    )


def test_sigkill_midway(tmp_path, undisturbed, brake):
    brake(7.5)
    with sweeping(tmp_path) as sweep:
        wait_for(lambda: stored(tmp_path) >= 3)
        children = sweep.children(recursive=True)
        sweep.kill()
        wait_for(lambda: not any(map(alive, children)))
    kept = {path: path.stat().st_mtime_ns for path in tmp_path.glob("out/points/*.parquet")}
    assert 3 <= len(kept) < 24
    brake(None)
    assert f"{len(kept)} already stored" in cli("sweep", tmp_path / "sweep.toml", "--out", tmp_path / "out").stderr
    assert all(path.stat().st_mtime_ns == when for path, when in kept.items())
    assert_same(tmp_path / "out", undisturbed)


def test_a_killed_worker_is_replaced(tmp_path, undisturbed, brake):
    brake(7.5)
    with sweeping(tmp_path) as sweep:
        wait_for(lambda: stored(tmp_path) >= 3)
        workers(sweep)[0].kill()
        brake(None)
        assert sweep.wait(300) == 0
    assert_same(tmp_path / "out", undisturbed)


def test_a_point_that_kills_three_workers_has_failed(tmp_path):
    with sweeping(tmp_path, ENDLESS) as sweep:
        for _ in range(3):
            (worker,) = wait_for(lambda: workers(sweep))
            worker.kill()
            wait_for(lambda: not alive(worker))  # noqa: B023
        assert sweep.wait(120) == 1
    assert "TerminatedWorkerError" in pd.read_csv(tmp_path / "out" / "summary.csv")["failure"][0]


def test_a_failing_point_is_recorded_while_the_rest_go_on_and_is_tried_again(tmp_path):
    (tmp_path / "mesa.py").write_text("raise ImportError('=broken install')")
    arguments = (
        "sweep",
        write(tmp_path, 'time = 50\nseed = 1\n[vary]\nengine = ["agents", "compiled"]'),
        "--out",
        tmp_path / "out",
    )
    assert "broken install" in cli(*arguments, status=1, env=os.environ | {"PYTHONPATH": str(tmp_path)}).stderr
    summary = pd.read_csv(tmp_path / "out" / "summary.csv")
    assert summary["status"].tolist() == ["failed", "done"]
    assert summary["failure"][0] == "ImportError: =broken install"
    assert len(an.load_results(tmp_path / "out").profiles) == 99
    cli(*arguments)
    assert an.load_results(tmp_path / "out").summary["status"].tolist() == ["done", "done"]


def test_a_second_sweep_is_refused_and_ctrl_c_leaves_no_worker(tmp_path):
    with sweeping(tmp_path, ENDLESS + "[vary]\np = [1, 2, 3]") as sweep:
        wait_for(lambda: len(workers(sweep)) == 2)
        assert (
            "another sweep or run" in cli("sweep", tmp_path / "sweep.toml", "--out", tmp_path / "out", status=1).stderr
        )
        children = sweep.children(recursive=True)
        os.killpg(sweep.pid, signal.SIGINT)
        assert sweep.wait(60) == 130
        wait_for(lambda: not any(map(alive, children)))
        assert "Traceback" not in sweep.stderr.read()
    assert stored(tmp_path) == 0


@pytest.mark.usefixtures("undisturbed")  # so that the kernels are cached
def test_a_full_disk_damages_nothing(tmp_path):
    """A limit on file size fails a write halfway, as a full disk does."""
    arguments = (
        "sweep",
        write(tmp_path, "time = 10\nseed = 1\n[vary]\nsites = [30, 20000]"),
        "--out",
        tmp_path / "out",
    )
    an.run_sweep({"time": 10, "seed": 1, "sites": 30}, tmp_path / "out")
    done = cli(*arguments, status=1, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (50_000, 50_000)))
    assert "cannot write" in done.stderr
    assert len(list(tmp_path.glob("out/points/*"))) == len(an.load_results(tmp_path / "out").summary) == 1
    cli(*arguments)
    assert stored(tmp_path) == 2
