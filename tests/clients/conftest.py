"""These tests start servers, so they run only inside the namespaces that isolate.sh makes."""

import json
import os
import subprocess
from pathlib import Path

import pytest

pytest.register_assert_rewrite("harness")


def pytest_sessionstart() -> None:
    links = subprocess.check_output(["ip", "-json", "link", "show", "up"], timeout=60)
    names = [link["ifname"] for link in json.loads(links) if link]
    if "COPPICE_CLIENTS" not in os.environ or names != ["lo"]:
        pytest.exit("run these tests with tools/dev clients, which gives them only loopback", 2)


@pytest.fixture(autouse=True)
def own_folder(tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> None:
    monkeypatch.chdir(tmp_path)
