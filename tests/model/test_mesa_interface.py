"""The models keep to Mesa's public interface. `.ci/run` also runs this file on Mesa 4, with few other packages."""

import ast
from pathlib import Path

import mesa
import pytest

from driven_tracers import model
from driven_tracers.model import ChannelModel, DrivenTracer, RandomAverageModel, TracerModel

MESA = Path(mesa.__file__).parent
USED_FROM_MESA = [*MESA.glob("*.py"), *MESA.glob("discrete_space/*.py"), *MESA.glob("time/*.py")]


def private_names(file):
    """Those of the attributes that it reads and of the methods that it defines; and those that it sets on `self`."""
    used, own = set(), set()
    for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
        match node:
            case ast.Attribute(ast.Name("self"), name, ast.Store()):
                own.add(name)
            case ast.Attribute(attr=name) | ast.FunctionDef(name):
                used.add(name)
            case ast.Call(ast.Name("getattr" | "hasattr" | "setattr"), [_, ast.Constant(name), *_]):
                used.add(name)
    return [{name for name in names if name.startswith("_") and not name.endswith("_")} for names in (used, own)]


def test_one_file_uses_mesas_private_names():
    mesas = {name for file in USED_FROM_MESA for names in private_names(file) for name in names}
    files = Path(model.__path__[0]).rglob("*.py")
    found = {file.name: names for file in files if (names := set.difference(*private_names(file)) & mesas)}
    assert list(found) == ["internals.py"], found


@pytest.mark.parametrize(
    ("kind", "arguments"),
    [
        (TracerModel, {}),
        (TracerModel, {"engine": "compiled"}),
        (ChannelModel, {"lanes": 3, "overtake": (0.2, 0.1), "adsorption": 0.2, "desorption": 0.3}),
        (RandomAverageModel, {}),
    ],
)
def test_a_model_builds_steps_and_collects(kind, arguments):
    built = kind(30, **arguments, seed=1, agent_reporters={"position": "position"})
    for _ in range(5):
        built.step()
    rows = built.datacollector.get_model_vars_dataframe()
    assert rows["sim_time"].tolist() == [0, 10, 20, 30, 40, 50]
    particles = rows["occupancy"].iloc[-1].sum() if "occupancy" in rows else rows["gaps"].iloc[-1].size
    assert particles == len(built.datacollector.get_agent_vars_dataframe().loc[5])
    assert built.datacollector.get_agenttype_vars_dataframe(DrivenTracer)["position"].iloc[-1] == built.displacement > 0
