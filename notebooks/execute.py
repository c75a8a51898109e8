"""Runs the notebooks and stores their output in them: `make notebooks`, or `make notebooks ARGS=3` for the third."""

import sys
from pathlib import Path

import nbformat
from nbclient import NotebookClient

if __name__ == "__main__":
    for path in sorted(Path(__file__).parent.glob(f"{''.join(sys.argv[1:2])}*.ipynb")):
        print(path.name)
        notebook = nbformat.read(path, as_version=4)
        nbformat.write(NotebookClient(notebook, timeout=600, record_timing=False).execute(), path)
