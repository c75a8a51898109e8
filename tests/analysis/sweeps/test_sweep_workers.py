"""Where a sweep's points run. The real faults, which take long, are in test_sweep_faults.py."""

import multiprocessing

import numpy as np
import pandas as pd
import pytest
from support import DATA

from driven_tracers import analysis as an
from driven_tracers.analysis.runs.requests import RunRequest
from driven_tracers.analysis.storage.folder import open_folder
from driven_tracers.analysis.sweeps import sweep
from driven_tracers.analysis.sweeps.sweep import _follow
from driven_tracers.model import Ring

pytestmark = pytest.mark.xdist_group("workers")  # so that `expected` is made once
SWEEP = {"sites": 12, "particles": 4, "time": 2000, "replicas": 64, "seed": 1, "vary": {"p": [0.5, 1, 2]}}


@pytest.fixture(scope="module")
def expected(tmp_path_factory):
    summary = an.run_sweep(SWEEP, tmp_path_factory.mktemp("expected"), workers=1)
    assert summary["status"].tolist() == ["done"] * 3
    return summary


@pytest.mark.validation
def test_inside_a_multiprocessing_pool(tmp_path, expected):
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        for count in (1, 2):
            summary = pool.apply(an.run_sweep, (SWEEP, tmp_path / str(count)), {"workers": count})
            pd.testing.assert_frame_equal(summary, expected, check_exact=True)


@pytest.mark.validation
def test_an_observable_that_cannot_be_imported_reaches_the_workers():
    distance = 2
    summary = an.run_sweep(SWEEP | {"observables": {"x": lambda seen: seen.seen_from(0)[:, distance]}}, workers=2)
    first = an.simulate(Ring(12, 4, p=0.5), 2000, replicas=64, seed=summary["seed"][0])
    assert summary["observed_x"][0] == first.profile().loc[distance, "value"]


@pytest.mark.validation
@pytest.mark.usefixtures("sweeps_on_threads")
def test_a_failed_point_is_recorded_and_alone_is_run_again(tmp_path, expected, monkeypatch, caplog):
    def run(request, *options):
        tried.append(request.system.p[0])
        if len(tried) == 2:
            raise ZeroDivisionError("by\nchance")
        return original(request, *options)

    original, tried = RunRequest.run, []
    monkeypatch.setattr(RunRequest, "run", run)
    assert sorted(an.run_sweep(SWEEP, tmp_path, workers=1)["failure"]) == ["", "", "ZeroDivisionError: by chance"]
    assert "by chance" in caplog.text
    pd.testing.assert_frame_equal(an.run_sweep(SWEEP, tmp_path, workers=1), expected, check_exact=True)
    assert tried[3:] == [tried[1]]


@pytest.mark.usefixtures("sweeps_on_threads")
def test_an_interrupt_stops_the_threads_and_keeps_what_is_done(tmp_path):
    def interrupt(_fraction):
        if list(tmp_path.glob("points/*")):
            raise KeyboardInterrupt

    endless = {name: value for name, value in SWEEP.items() if name != "time"} | {"vary": {"time": [2000, 1e11]}}
    with pytest.raises(KeyboardInterrupt):
        an.run_sweep(endless, tmp_path, workers=2, progress=interrupt)
    assert an.load_results(tmp_path).summary["time"].tolist() == [2000]


def test_a_folder_in_use_is_refused(tmp_path):
    with open_folder(tmp_path, print), pytest.raises(an.StorageError, match="another sweep or run"):
        an.run_sweep(SWEEP, tmp_path)


@pytest.mark.usefixtures("sweeps_on_threads")
def test_what_a_worker_sends_is_checked_before_it_is_written(tmp_path, monkeypatch):
    newer = pd.DataFrame({"format_version": [99]}).to_parquet()
    sent = iter([newer, b"noise", (min((DATA / "format-1" / "points").iterdir())).read_bytes()])
    monkeypatch.setattr(sweep, "run_point", lambda *_, **__: (next(sent), b""))
    failures = " ".join(an.run_sweep(SWEEP, tmp_path, workers=1)["failure"])
    assert all(cause in failures for cause in ("format version 99", "is damaged", "do not match its format"))
    assert an.load_results(tmp_path).summary["status"].tolist() == ["failed"] * 3


def test_the_progress_ends_at_exactly_one_however_many_its_steps():
    rng = np.random.default_rng(1)
    for _ in range(50):
        seen, costs = [], {"a": rng.random(), "b": rng.random()}
        news = ((point, fraction) for point in costs for fraction in [*np.sort(rng.random(30)).tolist(), 1.0])
        _follow(news, costs, None, seen.append)
        assert seen == sorted(seen)
        assert seen[-2] < seen[-1] == 1
