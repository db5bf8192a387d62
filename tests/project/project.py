"""What the tests of the project as a whole share."""

import os
import re
import subprocess
from pathlib import Path

SOURCE = Path(__file__).resolve().parents[2]


def run(*command: str | Path, cwd: Path, **variables: str | Path) -> str:
    """Runs a command that must succeed, and returns its output."""
    environment = os.environ | {name: str(value) for name, value in variables.items()}
    done = subprocess.run(command, cwd=cwd, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def snippets(page: Path, language: str) -> list[str]:
    return re.findall(rf"^```{language}\n(.*?)^```$", page.read_text(), re.DOTALL | re.MULTILINE)


def library_folder(prefix: Path) -> Path:
    return next(prefix.rglob("libcoppice.so")).parent
