"""Runs the code of the pages that have figures, and stores those and its output with them: `make figures`.

What a block prints replaces the `text` block that follows it, if there is one.
"""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

DOCS = Path(__file__).parent
PAGES = [
    DOCS.parent / "README.md",
    DOCS / "start.md",
    *sorted(DOCS.glob("systems/*.md")),
    *sorted(DOCS.glob("how-to/*.md")),
]
_BLOCK = re.compile(r"(^```(python|sh)\n(.*?)^```\n)(\n```text\n.*?^```\n)?", re.M | re.S)


def run_page(page: Path, folder: Path) -> str:
    """The page with fresh output. Its blocks run in `folder`, and leave their files there."""
    path = os.pathsep.join((str(Path(sys.executable).parent), os.environ["PATH"]))
    environment = os.environ | {"PATH": path, "MPLBACKEND": "Agg", "PYTHONWARNINGS": "error::UserWarning"}

    def run(block: re.Match[str]) -> str:
        (script := folder / "example.py").write_text(block[3], encoding="utf-8")
        command = [sys.executable, str(script)] if block[2] == "python" else ["bash", "-euc", block[3]]
        done = subprocess.run(command, cwd=folder, env=environment, stdout=subprocess.PIPE, text=True, check=True)
        printed = "\n".join(line.rstrip() for line in done.stdout.splitlines())
        return block[1] + (f"\n```text\n{printed}\n```\n" if block[4] else "")

    return _BLOCK.sub(run, page.read_text(encoding="utf-8"))


def figures_of(page: Path) -> list[str]:
    """The names of those that its code must make. Screenshots of the page are not among them."""
    return re.findall(r"\]\((?:\.\./|docs/)?figures/(?!page)([\w.-]+)\)", page.read_text(encoding="utf-8"))


if __name__ == "__main__":
    for chosen in (page for page in PAGES if page.stem in sys.argv[1:] or not sys.argv[1:]):
        print(chosen.name)
        with tempfile.TemporaryDirectory() as scratch:
            chosen.write_text(run_page(chosen, Path(scratch)), encoding="utf-8")
            for name in figures_of(chosen):
                shutil.copy(Path(scratch, name), DOCS / "figures")
