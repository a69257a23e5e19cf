"""Find the otela-prep command."""

import os
import shutil
from importlib import metadata
from pathlib import Path

_NAME = "otela-prep.exe" if os.name == "nt" else "otela-prep"


def path() -> str:
    """Return the command that OTELA_PREP_BINARY names, else the one from the wheel, else the one on PATH."""
    if named := os.environ.get("OTELA_PREP_BINARY"):
        if found := shutil.which(named):
            return os.path.abspath(found)
        raise FileNotFoundError(f"OTELA_PREP_BINARY is {named!r}, which is not an executable file")
    if found := _installed() or shutil.which(_NAME):
        return os.path.abspath(found)
    raise FileNotFoundError(
        "the otela-prep command was not found: install this package with pip, which includes it, "
        "or put the command on PATH, or set OTELA_PREP_BINARY to it"
    )


def _installed() -> str | None:
    """Ask the installer's record where the wheel's command went, since an environment need not be on PATH."""
    site = Path(__file__).parent.parent
    for distribution in metadata.distributions(name="otela-prep"):
        for file in distribution.files or []:
            if file.name == _NAME and Path(str(file.locate())).is_file():
                return str(file.locate())
        # pip install --target moves the command after it has written the record.
        if (moved := site / "bin" / _NAME).is_file():
            return str(moved)
    return None
