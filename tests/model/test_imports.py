"""Describing a system does not wait for the libraries that simulate or solve it."""

import subprocess
import sys

DESCRIBE = """
import sys
from driven_tracers.model import Channel, Line, Ring
Ring(), Line(0.5), Channel(4, 2, 3)
print(*sys.modules)
"""


def test_making_a_system_loads_no_slow_library():
    loaded = subprocess.run([sys.executable, "-c", DESCRIBE], capture_output=True, text=True, check=True).stdout.split()
    assert "numpy" in loaded
    assert not {"scipy", "mesa", "numba"} & set(loaded)
