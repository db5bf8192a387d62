import os
import subprocess
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def installed(tmp_path_factory: pytest.TempPathFactory) -> Path:
    """The prefix of an installed copy, which is not where it was configured to be."""
    root = tmp_path_factory.mktemp("installed")
    build = os.environ["COPPICE_BUILD"]
    subprocess.run(["meson", "install", "-C", build, "--no-rebuild", "--destdir", root], check=True)
    return next(root.rglob("bin/coppice")).parent.parent
