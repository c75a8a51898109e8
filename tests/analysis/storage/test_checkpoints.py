"""Runs that are stopped through their progress callback. The real faults are in test_long_run_faults.py."""

import logging
import re
import shutil
import signal
import socket

import numpy as np
import pandas as pd
import pytest
from fault_support import RING, RUN, TRANSIENT, assert_same, interrupted, stop_at
from support import TOLERANCE, errors_off, with_p

from driven_tracers import analysis as an
from driven_tracers.analysis.execution import remote
from driven_tracers.analysis.runs import defaults, ensemble, transient, transient_defaults
from driven_tracers.analysis.runs.requests import RunRequest, idle_cores
from driven_tracers.analysis.storage import checkpoints
from driven_tracers.model import BathParticle, InputError, Ring


@pytest.fixture(autouse=True)
def messages(caplog):
    caplog.set_level(logging.INFO, "driven_tracers")


def test_a_signal_waits_until_the_sums_are_whole(tmp_path, monkeypatch):
    def add(self, more):
        for name in more:
            original(self, {name: more[name]})
            if name == "powers" and self[name][0, 0, 0] and next(signals, None):
                signal.raise_signal(signal.SIGTERM)

    expected, original, signals = an.simulate_transient(RING, **TRANSIENT, seed=1), transient.Sums.add, iter([0, 1])
    monkeypatch.setattr(transient.Sums, "add", add)
    with pytest.raises(SystemExit, match="143"):
        an.simulate_transient(RING, **TRANSIENT, seed=1, out=tmp_path, workers=1)
    assert signal.getsignal(signal.SIGTERM) == signal.SIG_DFL
    assert_same(an.simulate_transient(RING, **TRANSIENT, seed=1, out=tmp_path), expected)


def test_a_checkpoint_that_cannot_be_trusted_is_named_and_not_used(tmp_path, monkeypatch, caplog):
    expected = an.simulate(RING, **RUN, seed=1)
    file = interrupted(an.simulate, RUN, tmp_path, seed=1)
    other = interrupted(an.simulate, RUN, tmp_path / "other", seed=2)
    with monkeypatch.context() as patch:
        patch.setattr(checkpoints, "RELEASE", "0.0.9")
        old = interrupted(an.simulate, RUN, tmp_path / "old", seed=1)
    data, middle = file.read_bytes(), file.stat().st_size // 2
    shutil.copy(other, file.parent)
    for content, fault in (
        (data[:middle], "is damaged"),
        (data[:middle] + bytes([data[middle] ^ 1]) + data[middle + 1 :], "is damaged"),
        (b"", "is damaged"),
        (other.read_bytes(), "is from other settings"),
        (old.read_bytes(), "is from release 0.0.9"),
    ):
        file.write_bytes(content)
        shutil.rmtree(tmp_path / "sums", ignore_errors=True)  # of the finished run
        caplog.clear()
        assert_same(an.simulate(RING, **RUN, seed=1, out=tmp_path), expected)
        assert f"{file} {fault}" in caplog.text
        assert f"{other.name} is a checkpoint from other settings" in caplog.text
        assert "Continuing" not in caplog.text
    assert len(list(tmp_path.glob("damaged/*"))) == 5
    with np.load(other, allow_pickle=False) as archive:
        assert all(array.dtype != object for array in archive.values())


def test_more_replicas_that_are_shared_out_alike_give_the_fresh_result(tmp_path, opened, monkeypatch):
    for name in ("_SIMULATOR_SECONDS", "_UNNOTICED"):  # so that a small ensemble is shared out as large ones are
        monkeypatch.setattr(transient_defaults, name, 0)
    ring, settings = Ring(6, 2), {"times": [0.5, 2], "correlations": 1}
    first = an.simulate_transient(ring, **settings, replicas=3001, out=tmp_path)  # its last simulator is not full
    opened.clear()
    more = an.simulate_transient(ring, **settings, replicas=3200, out=tmp_path)
    new = len(opened)
    assert_same(more, an.simulate_transient(ring, **settings, replicas=3200, seed=first.seed))
    assert 0 < new < len(opened) / 10
    assert len(list(tmp_path.glob("sums/*"))) == 1


def test_more_replicas_that_are_shared_out_otherwise_are_as_good_as_fresh_ones(tmp_path, caplog):
    ring, counts = Ring(8, 3), (9, 10, 40, 100_000, 130_000)
    *_, last = (an.simulate_transient(ring, times=[0.5, 2], replicas=n, seed=1, out=tmp_path) for n in counts)
    kept = [int(text.replace(",", "")) for text in re.findall(r"Keeping ([\d,]+) finished", caplog.text)]
    assert kept == list(counts[:-1])
    slower = an.exact_transient(with_p(ring, 0.95), [0.5, 2])["displacement"].to_numpy()
    assert errors_off(last.displacement).max() < TOLERANCE < errors_off(last.displacement, slower).max()
    assert errors_off(last.variance).max() < TOLERANCE


def test_more_replicas_keep_a_default_time_that_was_cut_for_its_cost(tmp_path, monkeypatch, caplog, opened):
    monkeypatch.setitem(defaults._DEFAULT_SECONDS, "compiled", 1e-3)
    first, alone = an.simulate(RING, replicas=64, out=tmp_path), an.simulate(RING, replicas=256)
    more = an.simulate(RING, replicas=256, out=tmp_path)
    assert (more.plan.seed, more.plan.time) == (first.plan.seed, first.plan.time) != (first.plan.seed, alone.plan.time)
    assert "Keeping 64 finished replicas" in caplog.text
    opened.clear()
    assert_same(an.simulate(RING, replicas=256, seed=more.plan.seed, out=tmp_path), more)
    assert opened == []


@pytest.fixture
def address():
    """Of a port that the test holds, so that a failed refusal reaches nobody else."""
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield f"tcp://127.0.0.1:{held.getsockname()[1]}"


def test_agents_with_methods_of_their_own_are_named(tmp_path, caplog, address):
    class Lazy(BathParticle):
        def can_hop(self, direction):
            return False

    ring, settings = Ring(6, 2, bath_class=Lazy), {"time": 5, "burn_in": 1, "engine": "agents"}
    for more in ({"out": tmp_path, "checkpoint_every": 1}, {"scheduler": address}):
        with pytest.raises(InputError, match="Lazy has its own can_hop"):
            an.simulate(ring, **settings, **more)
    assert not list(tmp_path.iterdir())
    an.simulate(ring, **settings, out=tmp_path)
    assert "no checkpoints, because Lazy has its own can_hop" in caplog.text
    assert len(an.load_results(tmp_path).summary) == 1


def test_bad_settings_are_refused(tmp_path, address):
    for settings, message in (
        ({"checkpoint_every": 5}, "needs out"),
        ({"checkpoint_every": 0, "out": tmp_path}, "checkpoint_every must be"),
        ({"scheduler": address, "workers": 2}, "not both"),
        ({"scheduler": "no such"}, "neither a file nor a scheduler's address"),
        ({"scheduler": 8786}, "an address such as"),
        ({"scheduler": tmp_path / "missing.json"}, "cannot read the scheduler file"),
        ({"scheduler": __file__}, "is not a scheduler file"),
    ):
        with pytest.raises(InputError, match=message):
            an.simulate(RING, **settings)


@pytest.mark.parametrize(("ring", "replicas"), [(Ring(), 128), (Ring(1000, 200), 1), (Ring(1000, 990), 8)])
def test_the_replicas_that_are_said_to_fill_the_cores_do(ring, replicas):
    advice = idle_cores(RunRequest.of(ring, time=1e8, replicas=replicas), 16)
    more = advice.split("; ")[1].split()[0].replace(",", "")
    assert idle_cores(RunRequest.of(ring, time=1e8, replicas=more), 16) == ""


def test_the_command_names_idle_cores_and_an_unexpected_end(call, monkeypatch):
    def fail(*_):
        raise EOFError("Ran out of input")

    command = "run --sites 12 --particles 4 --time 100 --replicas 1 --workers"
    assert "1 replica keeps only 1 of 4 cores busy" in call(f"{command} 4").err
    assert "busy" not in call(f"{command} 1").err
    monkeypatch.setattr(ensemble.Ensemble, "open", fail)
    assert "Error: a file or a connection ended unexpectedly" in call(f"{command} 1", status=1).err


@pytest.mark.usefixtures("sweeps_on_threads")
def test_a_sweep_continues_inside_a_point(tmp_path, caplog):
    sweep, seen = {"sites": 12, "particles": 4, "time": 1e7, "replicas": 48, "seed": 1}, []
    with pytest.raises(KeyboardInterrupt):
        an.run_sweep(sweep, tmp_path, progress=stop_at(0))
    assert not list(tmp_path.glob("points/*"))
    summary = an.run_sweep(sweep, tmp_path, progress=seen.append)
    assert "Continuing" in caplog.text
    assert seen == sorted(seen)
    assert not list(tmp_path.glob("checkpoints/*"))
    pd.testing.assert_frame_equal(summary, an.run_sweep(sweep, tmp_path / "undisturbed"), check_exact=True)


def test_only_a_change_of_the_code_makes_another_release(tmp_path):
    (file := tmp_path / "ring.py").write_text("sites = 100\n")
    before = remote._release(tmp_path)
    (tmp_path / ".ipynb_checkpoints").mkdir()
    for name in (".ipynb_checkpoints/ring.py", "ring (copy).py", ".#ring.py"):
        (tmp_path / name).write_text("sites = 50\n")
    file.write_text("# a comment\r\n\r\nsites = 100\r\n")
    assert remote._release(tmp_path) == before
    file.write_text("sites = 101\n")
    assert remote._release(tmp_path) != before
