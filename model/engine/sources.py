"""A digest of the model's source files, which names the kernels compiled from them."""

import hashlib
from pathlib import Path


class Sources:
    """The Python files under a folder, as they are when this is made."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.digest = self._read()

    def unchanged(self) -> bool:
        """After a change, as by a pull, the modules in memory may be a mixture that no digest describes."""
        return bool(self.digest) and self._read() == self.digest

    def _read(self) -> str:
        """Empty if there are no sources to read."""
        try:
            # Names that cannot be imported are left out: editors keep lock files such as .#ring.py beside the sources.
            files = sorted(file for file in self.folder.rglob("*.py") if file.stem.isidentifier())
            contents = [(file.relative_to(self.folder).as_posix(), file.read_bytes()) for file in files]
        except OSError:
            return ""
        return hashlib.sha256(repr(contents).encode()).hexdigest() if contents else ""


MODEL_SOURCES = Sources(Path(__file__).parents[1])
