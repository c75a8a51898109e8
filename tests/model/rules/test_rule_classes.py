"""From a user's class, or file, to the data in a ring, and from there to every way in."""

import copy
import json
import pickle
import random

import pandas as pd
import pytest
from support import ROOT

from driven_tracers import analysis as an
from driven_tracers.analysis.runs.requests import RunRequest
from driven_tracers.model import BathParticle, DrivenTracer, InputError, Line, Ring, TracerModel
from driven_tracers.model.engine.kernel_choice import cheapest_kernel
from driven_tracers.model.engine.simulator import open_simulator
from driven_tracers.model.systems.options import as_text, system_from_text

STICKY = f"{ROOT / 'examples' / 'sticky.py'}:Sticky"
COIN = random.Random(1).random
HEADER = "from driven_tracers.model import BathParticle\n\nclass Mine(BathParticle):\n"


def bath(chance, **attributes):
    return type("Mine", (BathParticle,), {"hop_chance": staticmethod(chance), **attributes})


class Shy(BathParticle):
    def can_hop(self, direction):
        return super().can_hop(direction) and self.next_cell(-direction).is_empty


def test_a_standard_ring_is_what_it_was():
    text = '{"sites": 100, "groups": [20], "p": [1.0], "q": [0.0], "custom": ""}'
    assert Ring(bath_class=BathParticle, tracer_class=DrivenTracer) == Ring() == system_from_text(text)
    assert as_text(Ring()) == text
    assert repr(Ring()) == "Ring(sites=100, groups=(20,), p=(1.0,), q=(0.0,), custom='')"
    assert system_from_text(text.replace('""', '"Shy has its own can_hop"')).custom == "Shy has its own can_hop"


def test_a_rule_is_data_that_survives_every_copy():
    ring = Ring(12, 4, 2, bath_class=f"{STICKY},stickiness=0.5")
    assert ring.bath_rule.chances == (((0.5, 1),), ((0.5, 1),))
    assert str(ring).endswith("bath class Sticky (stickiness = 0.5)")
    stored = json.loads(json.dumps(ring.arguments()))
    twins = pickle.loads(pickle.dumps(ring)), copy.deepcopy(ring), system_from_text(as_text(ring)), Ring(**stored)
    assert {ring, *twins, TracerModel(**stored).ring, Ring(12, 4, 2, bath_class=ring.bath_rule.option())} == {ring}
    assert b"_rules_in" not in pickle.dumps(ring)
    assert ring.alone() == Ring(12, 4, **ring.rules) != Ring(12, 4, bath_class=STICKY)


@pytest.mark.parametrize(
    ("kind", "message"),
    [
        (bath(lambda d, a, b: 1.5 if b == 2 else 1), r"Mine.hop_chance\(direction=1, ahead=1, behind=2\).*not 1.5"),
        (bath(lambda d, a, b: float("nan")), "from 0 to 1, not nan"),
        (bath(lambda d, a, b: None), "from 0 to 1, not None"),
        (bath(lambda d, a, b, draw=COIN: draw() < 0.5), r"Mine.hop_chance\(.* and then"),
        (bath(lambda d, a, b: 1 / b), r"behind=0\) failed: .*test_rule_classes.py, line \d+: ZeroDivisionError"),
        (bath(lambda d, a, b: 1, reach=8), "reach of Mine must be a whole number from 1 to 7"),
        (bath(None, hop_chance=lambda self, d, a, b: 1), "add @classmethod"),
        (bath(lambda d, a, b: 1, left_rate=-1), "left_rate of Mine"),
        (DrivenTracer, "BathParticle or a subclass"),
        ({"name": "Mine"}, "stored with a result"),
        ("sticky.py", "must be FILE.py:NAME"),
        ("absent.py:Sticky", "cannot read 'absent.py'"),
        (f"{STICKY}er", "no class 'Stickyer'; it has Sticky"),
        (f"{STICKY},glue=1", "no numeric parameter 'glue'; it has .*stickiness"),
        (f"{STICKY},stickiness=much", "stickiness must be a number"),
    ],
)
def test_a_bad_class_is_refused_by_name(kind, message):
    for build in (Ring, TracerModel):
        with pytest.raises(InputError, match=message):
            build(bath_class=kind)


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ("    reach = = 1", "line 4: SyntaxError"),
        ("    reach = oops", "line 4: NameError"),
        ("    import absent_module", "line 4: ModuleNotFoundError"),
        ("    raise SystemExit", "line 4: SystemExit"),
        ("    def can_hop(self, direction):\n        return 1 / 0", "line 5: ZeroDivisionError"),
    ],
)
def test_an_error_in_a_file_points_at_its_line(body, cause, tmp_path):
    (tmp_path / "mine.py").write_text(HEADER + body, encoding="utf-8-sig")
    with pytest.raises(InputError, match=f"mine.py, {cause}"):
        an.simulate(Ring(6, 3, bath_class=f"{tmp_path / 'mine.py'}:Mine"), 10, engine="agents")


def test_the_agents_follow_the_table_and_a_later_change_is_refused():
    asked = []
    kind = bath(lambda d, a, b: asked.append(d) or (d == 1 and a > kind.room), room=2)
    model = TracerModel(12, 3, p=0, start="packed", bath_class=kind, base_seed=1)
    asked.clear()
    model.advance(500)
    assert (model.positions.tolist(), asked) == ([0, 6, 9], [])
    kind.room = 1
    with pytest.raises(InputError, match="hop_chance of Mine has changed"):
        model.step()


def test_a_class_with_parameters_or_from_a_file_can_be_pickled():
    for kind in (
        STICKY,
        BathParticle.with_parameters(right_rate=2),
        bath(lambda d, a, b: 0.5).with_parameters(reach=1),
    ):
        model = TracerModel(12, 4, bath_class=kind, base_seed=1)
        twin = pickle.loads(pickle.dumps(model))
        model.step(), twin.step()
        assert (twin.ring, twin.positions.tolist()) == (model.ring, model.positions.tolist())


def test_a_tracers_own_rate_takes_the_place_of_p():
    kind = type("Steady", (DrivenTracer,), {"right_rate": 0.25})
    with pytest.warns(UserWarning, match=r"Steady sets that rate to 0\.25"):
        assert Ring(tracer_class=kind).p == TracerModel(p=2, tracer_class=kind).ring.p == (0.25,)
    with pytest.raises(InputError, match=r"Steady sets that rate to 0\.25"):
        Ring(p=2, tracer_class=kind)


def test_methods_of_ones_own_run_on_the_agents_alone():
    class Disordered(BathParticle):
        def __init__(self, model, cell):
            super().__init__(model, cell)
            self.right_rate = self.random.random()

    for kind, method in ((Shy, "can_hop"), (Disordered, "__init__")):
        ring = pickle.loads(pickle.dumps(Ring(6, 3, bath_class=kind)))
        for run in (an.simulate, an.simulate_transient):
            with pytest.raises(InputError, match=f"own {method}; .*hop_chance, or use the agents engine"):
                run(ring)
        assert an.simulate(ring, 50, engine="agents", seed=1).verdict().label == "no theory"
        with pytest.raises(InputError, match="cannot be saved"):
            open_simulator(ring, cheapest_kernel(ring, 1, "agents"), 1, "even", 1).state()
    # Packed, they never have a hole on both sides, so the tracer behind them stays.
    stuck = an.simulate_transient(Ring(6, 3, bath_class=Shy), times=[5], replicas=8, start="packed", engine="agents")
    assert stuck.displacement["value"].tolist() == [0]
    assert stuck.displacement["exact"].isna().all()


def test_a_line_refuses_methods_and_agents():
    with pytest.raises(InputError, match="Shy has its own can_hop; use a Ring"):
        Line(0.5, bath_class=Shy)
    with pytest.raises(InputError, match="agents engine needs a ring"):
        an.simulate_transient(Line(0.5), engine="agents")


def test_a_point_is_named_by_its_rule_and_not_by_where_the_file_lies(tmp_path):
    def name(file, body):
        (tmp_path / file).write_text(HEADER + body)
        return RunRequest.of(Ring(6, 3, bath_class=f"{tmp_path / file}:Mine"), seed=1, engine="agents").name

    bodies = "    right_rate = {}", "    hop_chance = staticmethod(lambda *_: {})", "    can_hop = lambda *_: 0 > {}"
    for body in bodies:
        assert name("a.py", body.format(0.1)) == name("b.py", body.format(0.1)) != name("a.py", body.format(0.2))


@pytest.mark.validation
def test_a_sweep_varies_a_parameter_on_workers_that_lack_the_file(tmp_path):
    own = "    grip = 1\n    def can_hop(self, d):\n        return self.grip > 0 and super().can_hop(d)\n"
    (file := tmp_path / "mine.py").write_text(f"{HEADER}{own}Mine.__name__ = '=1+1'")
    fixed = "sites = 6\nparticles = 3\ntime = 200\nstart = 'packed'\nengine = 'agents'\nseed = 1\n"
    (tmp_path / "sweep.toml").write_text(f"{fixed}bath-class = 'mine.py:Mine'\n[vary]\nbath.grip = [1, 0]")
    table = an.run_sweep(tmp_path / "sweep.toml", tmp_path / "out", workers=1)
    file.unlink()
    assert table["bath.grip"].tolist() == [0, 1]
    assert table["velocity"][0] == 0 < table["velocity"][1]
    assert an.load_results(tmp_path / "out").summary["bath_class"].tolist() == ["=1+1"] * 2
    assert pd.read_csv(tmp_path / "out" / "summary.csv")["bath_class"].tolist() == ["'=1+1"] * 2


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_class_file_reads_alike_however_it_was_saved(encoding, tmp_path):
    clean = ROOT / "examples" / "sticky.py"
    (saved := tmp_path / "saved.py").write_text(clean.read_text() + "# Bénichou\n", encoding, newline="\r\n")
    assert Ring(bath_class=f"{saved}:Sticky") == Ring(bath_class=f"{clean}:Sticky")
