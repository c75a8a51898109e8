"""A user's class is run as it is written, or the user is told."""

import math
import os
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pytest
import written_classes as written
from rule_support import kind

from driven_tracers import analysis as an
from driven_tracers.model import BathParticle, DrivenTracer, Ring, TracerModel
from driven_tracers.model.rules.dependencies import Dependencies

SWEEP = {"sites": 12, "particles": 4, "time": 2000, "engine": "agents", "seed": 1}


def test_p_and_q_of_a_class_are_its_rates():
    expected = Ring(14, 6, p=0.6, q=0.4)
    assert Ring(14, 6, tracer_class=written.Gentle) == TracerModel(14, 6, tracer_class=written.Gentle).ring == expected
    assert Ring(14, 6, tracer_class=f"{written.__file__}:Gentle,p=0.9").p == (0.9,)
    assert an.exact_velocity(expected) == pytest.approx(0.020, abs=5e-4)
    for make in (Ring, lambda **given: TracerModel(**given).ring):
        with pytest.warns(UserWarning, match="p = 1 is run in place of the 0.6 that Gentle sets"):
            assert make(p=1.0, tracer_class=written.Gentle).p == (1,)


@pytest.mark.parametrize(
    "chance",
    [
        lambda direction, behind, ahead: 0.3 if behind == 0 else 1.0,
        lambda behind, way, room: 0.3 if behind == 0 and room > 0 and way else 1.0,
        lambda way, *, behind, ahead: 0.3 if behind == 0 else 1.0,
        lambda *question: 0.3 if question[2] == 0 else 1.0,
    ],
)
def test_arguments_go_by_name_where_the_names_are_ours(chance):
    ring = Ring(14, 6, bath_class=kind(BathParticle, chance))
    assert ring.bath_rule.chances == Ring(bath_class=written.Sticky).bath_rule.chances
    assert an.exact_velocity(ring) == pytest.approx(0.021, abs=5e-4)


@pytest.mark.parametrize(
    ("attributes", "message"),
    [
        ({"hop_chances": classmethod(lambda cls, d, a, b: 0.3)}, "hop_chances is never used; did you mean hop_chance"),
        ({"likelihood": staticmethod(lambda direction, ahead, behind: 0.3)}, "did you mean hop_chance"),
        ({"canHop": lambda self, way: False}, "did you mean can_hop"),
        ({"may_move": lambda self, direction: False}, "the methods that move an agent are hop_chance, can_hop"),
        ({"rate_right": 2}, "did you mean right_rate"),
        ({"p": 2}, "that rate is called right_rate"),
        ({"hop_chance": staticmethod(lambda d, a, b: 0.1 if b < 10 else 1)}, r"behind=10\) is 1, but 0.1 is used"),
        ({"hop_chance": staticmethod(lambda d, a, b: 0.1 if a < 3 else 1), "reach": 1}, "raise reach"),
        ({"can_hop": lambda self, direction: self.model.steps < 5}, "reads model.steps.*use model.sim_time"),
    ],
)
def test_what_would_not_be_run_is_named(attributes, message):
    with pytest.warns(UserWarning, match=message) as caught:
        Ring(22, 3, bath_class=kind(BathParticle, **attributes))
    assert [warning.filename for warning in caught] == [__file__]


def test_a_class_without_such_mistakes_gets_no_warning(recwarn):
    class Counting(BathParticle):
        colour, hops, reach = "red", 0, 1

        @classmethod
        def hop_chance(cls, direction, ahead, behind):
            return cls.shelter(direction) * (0.5, 1)[behind]

        @staticmethod
        def shelter(direction):
            return 1

        def hop(self, direction):
            super().hop(direction)
            self.hops += 1

    assert Ring(bath_class=Counting).custom == "Counting has its own hop"
    assert not recwarn


@pytest.mark.parametrize("times", [[50], [2, 20, 50]])
def test_a_rule_sees_the_time_of_its_event(times):
    ring = Ring(20, 1, tracer_class=written.Quench)
    run = an.simulate_transient(ring, times=times, engine="agents", replicas=200, profile=False, seed=1)
    last = run.displacement.iloc[-1]
    assert abs(last["value"] - 5) < 4 * last["error"] < abs(last["value"] - 6)


@pytest.mark.validation
def test_a_bias_may_oscillate_at_a_constant_total_rate():
    class Shaken(DrivenTracer):
        right_rate = property(lambda self: 0.5 + 0.5 * math.sin(self.model.sim_time))
        left_rate = property(lambda self: 0.5 - 0.5 * math.sin(self.model.sim_time))

    run = an.simulate_transient(Ring(9, 1, tracer_class=Shaken), times=[math.pi], engine="agents", seed=1)
    mean = run.displacement.iloc[0]
    assert abs(mean["value"] - 2) < 4 * mean["error"] < abs(mean["value"])  # at the time of the sample, sin is 0


def test_tracers_that_pass_each_other_keep_their_names():
    ring = Ring(20, groups=(5, 5), p=(1, 0), q=(0, 1), tracer_class=written.Swapper)
    last = an.simulate_transient(ring, times=[50], engine="agents", replicas=64, seed=1).displacement
    for tracer, expected in ((0, 53), (1, -53)):  # 50 by its own hops, and 3 as the other passes
        row = last.loc[tracer, 50]
        assert abs(row["value"] - expected) < 4 * row["error"] < abs(row["value"] + expected)

    model = TracerModel(20, groups=(5, 5), p=(1, 0), q=(0, 1), tracer_class=written.Swapper, base_seed=1)
    for _ in range(40):
        model.step()
    frame = model.datacollector.get_model_vars_dataframe()
    around = [np.roll(row.occupancy, -row.tracer_positions[1])[1:] for row in frame[1:].itertuples()]
    assert an.measure(frame).profile(1)["value"].to_numpy() == pytest.approx(np.mean(around, axis=0))
    assert "keep their order" in an.measure(frame).hole_distribution()["reason"][0]


def defined(body, **outside):
    """As if pasted into a script."""
    text = f"class Mine(BathParticle):\n    {body}"
    exec(text, scope := {"BathParticle": BathParticle, "__name__": "script", **outside})
    return scope["Mine"]


def returning(number):
    return lambda: number


@pytest.mark.parametrize(
    "make",
    [
        lambda x: defined("def can_hop(self, d): return M > 0", M=x),
        lambda x: defined("def can_hop(self, d): return helper() > 0", helper=returning(x)),
        lambda x: defined("def can_hop(self, d, m=M): return m > 0", M=x),
        lambda x: defined("_m = M\n    def can_hop(self, d): return self._m > 0", M=x),
        lambda x: defined("table = {1: M}\n    def can_hop(self, d): return self.table[d]", M=x),
        lambda x: defined("def can_hop(self, d): return any(T[i] for i in (0, 1))", T=np.full(2, x)),
        lambda x: defined("def can_hop(self, d): return d in S", S={"a", "b", x}),
        lambda x: defined("def can_hop(self, d): return O.m > 0", O=type("Options", (), {"m": x})()),
        written.lazy,
    ],
)
def test_the_digest_takes_in_what_the_code_refers_to(make):
    assert Dependencies(make(0.1)).digest == Dependencies(make(0.1)).digest != Dependencies(make(0.2)).digest


@pytest.mark.validation
def test_the_digest_follows_imported_files_and_is_the_same_in_every_process(tmp_path):
    (tmp_path / "mine.py").write_text(
        "import early, numpy\nfrom driven_tracers.model import BathParticle\nRNG = numpy.random.default_rng()\n"
        "class Mine(BathParticle):\n    def can_hop(self, d):\n        import late\n"
        "        return 'x' in {'x', 'y', 'z'} and RNG.random() < early.M * late.M\n"
    )
    script = "import mine\nfrom driven_tracers.model.rules.dependencies import *\nprint(Dependencies(mine.Mine).digest)"

    def digest(early, late, hash_seed):
        (tmp_path / "early.py").write_text(f"M = {early}")
        (tmp_path / "late.py").write_text(f"M = {late}")
        environment = os.environ | {"PYTHONHASHSEED": hash_seed}
        return subprocess.check_output([sys.executable, "-B", "-c", script], cwd=tmp_path, env=environment)

    assert digest(1, 1, "1") == digest(1, 1, "2") not in (digest(2, 1, "1"), digest(1, 2, "1"))


def assert_slowed(table):
    """At a mobility of 0.1 the bath hops each way at 0.05."""
    slow = an.exact_velocity(Ring(12, 4, bath_class=BathParticle.with_parameters(right_rate=0.05, left_rate=0.05)))
    (velocity,) = table["velocity"]
    error = math.sqrt(2 * an.exact_diffusion_constant(Ring(12, 4)) / SWEEP["time"])  # more than the slow bath's
    assert abs(velocity - slow) < 4 * error < abs(velocity - an.exact_velocity(Ring(12, 4)))


@pytest.mark.validation
def test_workers_run_the_class_as_it_is_and_a_changed_one_runs_again(tmp_path, monkeypatch, caplog):
    classes = {"vary": {"bath_class": [written.LazyByGlobal, written.LazyByAttribute]}}
    before = an.run_sweep(SWEEP | classes, tmp_path, workers=1)
    assert "reused" not in caplog.text
    assert an.run_sweep(SWEEP | classes, tmp_path).equals(before)
    assert "1 stored point is reused, though LazyByGlobal has its own can_hop" in caplog.text
    monkeypatch.setattr(written, "MOBILITY", 0.1)
    monkeypatch.setattr(written.LazyByAttribute, "mobility", 0.1)
    after = an.run_sweep(SWEEP | classes, tmp_path, workers=1)
    assert_slowed(after[after["bath.MOBILITY"] == 0.1])
    assert_slowed(after[after["bath.mobility"] == 0.1])


@pytest.mark.usefixtures("sweeps_on_threads")
def test_classes_from_one_function_are_points_of_their_own(tmp_path):
    table = an.run_sweep(SWEEP | {"vary": {"bath_class": [written.lazy(x) for x in (1, 0.5, 0.1)]}}, tmp_path)
    assert table["bath.mobility"].tolist() == [0.1, 0.5, 1]
    assert_slowed(table[:1])


def test_a_class_that_changed_after_its_ring_was_made_is_stored_as_it_ran(tmp_path, monkeypatch):
    ring = Ring(12, 4, bath_class=written.LazyByAttribute)
    monkeypatch.setattr(written.LazyByAttribute, "mobility", 0.1)
    an.simulate(ring, SWEEP["time"], engine="agents", seed=1, out=tmp_path)
    assert_slowed(an.load_results(tmp_path).summary.query("`bath.mobility` == 0.1"))


LOCK = threading.Lock()


class Locking(BathParticle):
    def can_hop(self, direction):
        with LOCK:
            return super().can_hop(direction)


@pytest.mark.validation
def test_a_class_that_cannot_be_sent_as_it_is_says_so(tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(Path(written.__file__).parent), prepend=os.pathsep)
    with pytest.warns(UserWarning, match="import your code afresh"):
        assert an.run_sweep(SWEEP | {"bath_class": Locking}, tmp_path, workers=1)["status"][0] == "done"


def test_a_ring_whose_table_has_zeros_is_tried_from_a_second_start():
    beads = Ring(60, 12, bath_class=written.Bead, tracer_class=written.DrivenBead)
    roomy = Ring(60, 12, bath_class=kind(BathParticle, lambda _, ahead, behind: ahead > 1))  # it forgets its start
    for start in ("even", "packed"):
        run, control = (an.simulate(ring, 1e5, burn_in=3e4, start=start, seed=1) for ring in (beads, roomy))
        assert all("remembers its start" in reason for reason in (*run.velocity()["reason"], run.verdict().reason))
        assert control.velocity()["error"].notna().all()
