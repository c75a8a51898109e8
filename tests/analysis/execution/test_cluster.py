"""A Dask scheduler and a worker inside this process. Those that die are in test_long_run_faults.py."""

import json
import re

import pandas as pd
import pytest
from distributed import Client, LocalCluster
from example_systems import every_request
from fault_support import RING, RUN, TRANSIENT, assert_same, interrupted
from support import wait_for

from driven_tracers import analysis as an
from driven_tracers.analysis.execution import cluster as connection
from driven_tracers.analysis.runs import ensemble
from driven_tracers.analysis.sweeps import sweep

pytestmark = pytest.mark.xdist_group("cluster")


@pytest.fixture(scope="module")
def client():
    local = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}
    size = {"n_workers": 1, "threads_per_worker": 2, "processes": False}
    with (
        LocalCluster(scheduler_kwargs={"dashboard": False}, **size, **local) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.mark.validation
def test_a_run_in_many_time_slices_through_a_client(client, monkeypatch):
    monkeypatch.setattr(ensemble, "_SLICE_SECONDS", 0.002)
    settings = {"time": 3000, "replicas": 96, "seed": 1}
    assert_same(an.simulate(RING, **settings, scheduler=client), an.simulate(RING, **settings))
    assert client.submit(abs, -1).result() == 1  # it is left open


@pytest.mark.validation
def test_a_transient_through_a_scheduler_file(client, tmp_path):
    (file := tmp_path / "scheduler.json").write_text(json.dumps({"address": client.scheduler.address}))
    result = an.simulate_transient(RING, **TRANSIENT, scheduler=file)
    assert_same(result, an.simulate_transient(RING, **TRANSIENT, seed=result.seed))


@every_request("compiled", is_long=True, tilted=True)
def test_every_system_is_continued_on_a_cluster(client, tmp_path, simulate, system, settings):
    interrupted(simulate, settings, tmp_path, system=system, workers=1, seed=1)
    resumed = simulate(system, **settings, seed=1, out=tmp_path, scheduler=client)
    assert_same(resumed, simulate(system, **settings, seed=1))


@pytest.mark.validation
def test_a_checkpoint_moves_between_a_cluster_and_threads(client, tmp_path):
    interrupted(an.simulate, RUN, tmp_path, 0.1, workers=2)
    interrupted(an.simulate, RUN, tmp_path, 0.3, scheduler=client)
    result = an.simulate(RING, **RUN, out=tmp_path)
    assert_same(result, an.simulate(RING, **RUN, seed=result.plan.seed))


@pytest.mark.validation
@pytest.mark.usefixtures("sweeps_on_threads")
def test_a_sweep_through_an_address(client, tmp_path):
    sweep = {"sites": 12, "particles": 4, "time": 2000, "replicas": 64, "seed": 1, "vary": {"p": [0.5, 1, 2]}}
    summary = an.run_sweep(sweep, tmp_path, scheduler=client.scheduler.address)
    pd.testing.assert_frame_equal(summary, an.run_sweep(sweep, tmp_path / "local"), check_exact=True)


def faulty_point(_report, request, *_):
    return {1: None, 2: 0.5, 3: (b"noise", b"")}[request.system.p[0]]


def nothing(_report):
    return "done"


def test_a_worker_that_sends_no_file_fails_only_its_point(client, tmp_path, monkeypatch):
    monkeypatch.setattr(sweep, "run_point", faulty_point)
    failures = " ".join(an.run_sweep({"time": 9, "vary": {"p": [1, 2, 3]}}, tmp_path, scheduler=client)["failure"])
    assert all(cause in failures for cause in ("sent a NoneType", "sent a float", "is damaged"))
    assert an.load_results(tmp_path).summary["status"].tolist() == ["failed"] * 3


def test_the_library_names_a_clusters_idle_cores_once(client, caplog):
    an.simulate(RING, **RUN, scheduler=client)
    assert "busy" not in caplog.text
    an.simulate(RING, 3000, replicas=1, scheduler=client)
    assert caplog.text.count("1 replica keeps only 1 of 2 cores busy") == 1


def test_a_worker_that_comes_and_goes_between_two_looks_is_reported(client, monkeypatch, caplog):
    def said():
        cluster.check(cluster._looks + 3)
        return re.findall(r"no workers (\w+)", caplog.text)

    monkeypatch.setattr(connection, "_LOOK_SECONDS", 0.01)
    monkeypatch.setattr(client, "nthreads", dict)  # no look finds the worker
    with connection.connect(client) as cluster:
        assert said() == ["yet"]
        for times in (1, 2):
            assert cluster.submit(nothing).result() == "done"
            wait_for(lambda: len(said()) > times, 10)  # noqa: B023
            assert said() == ["yet"] + ["left"] * times


def test_a_worker_of_another_release_is_named_before_any_work(client, tmp_path, monkeypatch):
    def ask(self, question, about, workers, seconds=None):
        answers = original(self, question, about, workers, seconds)
        return dict.fromkeys(answers, "0.0.9") if about == "driven-tracers" else answers

    original, (worker,) = connection.Cluster._ask, client.nthreads()
    monkeypatch.setattr(connection.Cluster, "_ask", ask)
    with pytest.raises(ConnectionError, match=f"{worker} has driven-tracers 0.0.9"):
        an.simulate(RING, scheduler=client, out=tmp_path)
    assert not list(tmp_path.iterdir())
