"""Real faults. After each, one long run ends exactly as one that was not disturbed."""

import os
import random
import resource
import signal
import subprocess
import sys
import sysconfig
import time
from pathlib import Path

import pandas as pd
import pytest
from distributed import Client
from fault_support import ENDLESS, started, stored, sweeping
from support import PROGRAM, cli, strict_json, wait_for

from driven_tracers import analysis as an
from driven_tracers.analysis.storage.checkpoints import unpack
from driven_tracers.model import Ring

pytestmark = pytest.mark.validation
RUN = ["run", "--sites", "40", "--particles", "10", "--time", "1.5e7", "--replicas", "128", "--json"]
TRANSIENT = ["transient", "--sites", "40", "--particles", "10", "--times", "10,3000", "--replicas", "5e5", "--json"]
PIPES = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
LOCAL = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")


@pytest.fixture(scope="module")
def undisturbed():
    return cli(*RUN, "--seed", 1).stdout


def run_state(out):
    return unpack(next(out.glob("checkpoints/*.npz")).read_bytes())["run_state"]


def saves(out, count):
    """Waits for so many new checkpoints."""

    def latest():
        return [file.stat().st_mtime_ns for file in out.glob("checkpoints/*.npz")]

    for _ in range(count):
        before = latest()
        wait_for(lambda: latest() != before)  # noqa: B023


def test_sigkill_at_random_moments_and_during_a_save(tmp_path, undisturbed, brake):
    brake(0.3)
    command, rng = (*RUN, "--seed", 1, "--out", tmp_path), random.Random(1)
    for during_a_save in (False, False, True):
        with started(PROGRAM, *command, "--checkpoint-every", 0.05, **PIPES) as run:
            saves(tmp_path, 3)
            time.sleep(rng.uniform(0, 0.1))
            while during_a_save and run.poll() is None:
                run.suspend()
                wait_for(lambda: run.status() == "stopped")
                if list(tmp_path.glob("checkpoints/.*.partial")):
                    break
                run.resume()
                time.sleep(0.003)
            run.kill()
            assert run.wait(60) == -signal.SIGKILL
    assert list(tmp_path.glob("checkpoints/.*.partial"))
    brake(None)
    done = cli(*command)
    assert "Continuing" in done.stderr
    assert done.stdout == undisturbed
    assert not list(tmp_path.glob("checkpoints/*"))


def test_sigterm_and_ctrl_c_save_a_transient_with_its_drawn_seed(tmp_path, brake):
    brake(0.4)
    for number in (signal.SIGTERM, signal.SIGINT):
        with started(PROGRAM, *TRANSIENT, "--out", tmp_path, "--checkpoint-every", 0.05, **PIPES) as run:
            saves(tmp_path, 3)
            wait_for(lambda: run_state(tmp_path)["done"])
            run.send_signal(number)
            assert run.wait(60) == 128 + number
            assert run.stderr.read().endswith("the same command continues.\n")
    brake(None)
    result = strict_json(cli(*TRANSIENT, "--out", tmp_path).stdout)
    fresh = an.simulate_transient(Ring(40, 10), times=[10, 3000], replicas=5e5, seed=result["seed"])
    assert result["variance"]["error"] == fresh.variance["error"].tolist()
    assert result["profile"]["value"][1] == fresh.profile["value"][3000].tolist()


def test_a_full_disk_costs_neither_the_run_nor_the_last_checkpoint(tmp_path, undisturbed, brake):
    """A limit on file size fails a write halfway, as a full disk does."""
    brake(0.5)
    with started(PROGRAM, *RUN, "--seed", 1, "--out", tmp_path, "--checkpoint-every", 0.05, **PIPES) as run:
        saves(tmp_path, 3)
        resource.prlimit(run.pid, resource.RLIMIT_FSIZE, (3000, 3000))
        assert any("could not be saved" in line for line in run.stderr)
        brake(None)
        assert (run.stdout.read(), run.wait(60)) == (undisturbed, 1)
        assert "could not be saved" not in run.stderr.read()  # it is said once
    done = cli(*RUN, "--seed", 1, "--out", tmp_path)
    assert "Continuing" in done.stderr
    assert done.stdout == undisturbed


@pytest.mark.longest
def test_a_sweeps_point_outlives_its_worker_and_sigterm(tmp_path, brake):
    def progress(fraction):
        seen.append(fraction)
        brake(0.2 if len(seen) == 1 else None)

    brake(0.3)
    text, out = "sites = 40\nparticles = 10\ntime = 1.5e7\nreplicas = 64\nseed = 1\n", tmp_path / "out"
    with sweeping(tmp_path, text, ("--checkpoint-every", 0.05)) as sweep:
        saves(out, 2)
        next(child for child in sweep.children() if "popen_loky" in " ".join(child.cmdline())).kill()
        assert any("Continuing" in line for line in sweep.stderr)
        saves(out, 2)
        os.killpg(sweep.pid, signal.SIGTERM)  # as SLURM does
        assert sweep.wait(60) == 143
    seen = []
    brake(0.1)
    (row,) = an.run_sweep(tmp_path / "sweep.toml", out, progress=progress).itertuples()
    assert 0 < seen[0] < seen[1] < seen[-1] == 1
    fresh = an.simulate(Ring(40, 10), 1.5e7, replicas=64, seed=row.seed).summary()
    assert (row.flux_velocity, row.diffusion) == (fresh["flux_velocity"], fresh["diffusion"])


@pytest.fixture(scope="module")
def without_the_package(tmp_path_factory):
    """An environment for `python -S`, with all that is installed here except driven-tracers."""
    folder = tmp_path_factory.mktemp("site-packages")
    for entry in Path(sysconfig.get_path("purelib")).iterdir():
        if "driven" not in entry.name:
            (folder / entry.name).symlink_to(entry)
    return os.environ | {"PYTHONPATH": str(folder)}


@pytest.fixture
def cluster(tmp_path, without_the_package):
    """The scheduler's file and process, and a client. The scheduler has no need of the package."""
    file, quiet = tmp_path / "scheduler.json", {"cwd": tmp_path, "stderr": subprocess.DEVNULL}
    command = (sys.executable, "-S", "-m", "dask", "scheduler", *LOCAL, "--port", 0, "--scheduler-file", file)
    with (
        started(*command, env=without_the_package, **quiet) as scheduler,
        Client(scheduler_file=str(file), timeout=120, set_as_default=False) as client,
    ):
        yield file, scheduler, client


def worker(file, *flags, env=None):
    command = (sys.executable, *flags, "-m", "dask", "worker", "--scheduler-file", file, "--no-nanny", "--nthreads", 1)
    return started(*command, *LOCAL, cwd=file.parent, stderr=subprocess.DEVNULL, env=env)


def busy(client):
    return sum(client.run(lambda dask_worker: len(dask_worker.active_threads)).values())


@pytest.mark.longest
def test_dask_workers_die_and_then_the_scheduler(tmp_path, cluster, undisturbed, brake):
    file, scheduler, client = cluster
    brake(0.5)
    command = (*RUN, "--seed", 1, "--scheduler", file, "--out", tmp_path / "run", "--checkpoint-every", 0.1)
    with started(PROGRAM, *command, **PIPES) as run:
        with worker(file):
            wait_for(lambda: busy(client))
            saves(tmp_path / "run", 4)
            wait_for(lambda: run_state(tmp_path / "run").get("simulators"))  # the worker has sent something back
        assert any("no workers left" in line for line in run.stderr)
        brake(None)
        with worker(file), worker(file) as second:
            assert run.stdout.read() == undisturbed
            brake(1.5)
            text = f"sites = 40\nparticles = 10\ntime = 5e5\nreplicas = 64\nseed = 1\n[vary]\np = {list(range(1, 9))}"
            with sweeping(tmp_path, text, ("--scheduler", file)) as sweep:
                wait_for(lambda: stored(tmp_path) and busy(client) == 2)
                second.kill()
                assert stored(tmp_path) < 8
                brake(None)
                assert sweep.wait(300) == 0
            local = an.run_sweep(tmp_path / "sweep.toml", tmp_path / "local", workers=1)
            pd.testing.assert_frame_equal(an.load_results(tmp_path / "out").summary, local, check_exact=True)

            def interrupt(fraction):
                raise KeyboardInterrupt

            with pytest.raises(KeyboardInterrupt):  # so the bar has moved within the point
                an.run_sweep({"time": 1e11, "replicas": 64}, tmp_path / "out", scheduler=client, progress=interrupt)
            wait_for(lambda: not busy(client))
            with sweeping(tmp_path, ENDLESS, ("--scheduler", file)) as sweep:
                wait_for(lambda: busy(client))
                client.close()
                scheduler.kill()
                assert sweep.wait(120) == 1
                assert "the Dask scheduler was lost" in (said := sweep.stderr.read())
                assert "Traceback" not in said
    assert stored(tmp_path) == 8


def test_an_unfit_worker_is_named_even_if_it_joins_late(tmp_path, cluster, without_the_package):
    file, _, client = cluster
    with sweeping(tmp_path, ENDLESS, ("--scheduler", file)) as sweep:
        assert any("no workers yet" in line for line in sweep.stderr)
        with worker(file, "-S", env=without_the_package):
            assert sweep.wait(120) == 1
            (address,) = client.nthreads()
            assert f"the worker {address} cannot load driven-tracers" in sweep.stderr.read()
    assert stored(tmp_path) == 0
    (other := tmp_path / "other" / "distributed-2020.1.0.dist-info").mkdir(parents=True)
    (other / "METADATA").write_text("Name: distributed\nVersion: 2020.1.0\n")
    (other / "entry_points.txt").write_text("[dask_cli]\nworker = distributed.cli.dask_worker:main\n")
    with worker(file, env=os.environ | {"PYTHONPATH": str(other.parent)}):
        wait_for(lambda: client.nthreads().keys() - {address})
        with pytest.raises(ConnectionError, match=r"the worker \S+ has Dask 2020\.1\.0"):
            an.simulate(Ring(), scheduler=client)
