"""Prints the lowest versions that pyproject.toml allows, as constraints for pip."""

import re
import tomllib
from pathlib import Path

TOOLS = ("test", "lint", "docs")  # extras that only developers install, which stay at their newest


def floors(pyproject: str) -> list[str]:
    project = tomllib.loads(pyproject)["project"]
    extras = [group for name, group in project["optional-dependencies"].items() if name not in TOOLS]
    pins = set()
    for requirement in sum(extras, project["dependencies"]):
        found = re.match(r"([\w.-]+)[^;]*?[>=]=\s*([\w.]+)", requirement)
        if not found:
            raise SystemExit(f"pyproject.toml gives no lowest version for {requirement}")
        pins.add(f"{found[1]}=={found[2]}")
    return sorted(pins)


if __name__ == "__main__":
    print(*floors((Path(__file__).parent.parent / "pyproject.toml").read_text(encoding="utf-8")), sep="\n")
