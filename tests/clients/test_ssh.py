"""Replication over OpenSSH, with a server and keys of its own."""

import importlib
import os
import random
from pathlib import Path

import pytest
from harness import HERE, Side

PORT = 2222
# The server runs as an ordinary user, who exists only in its own namespaces.
SERVER = """mount --no-mtab --bind passwd /etc/passwd &&
  exec unshare --user --map-user=1000 --map-group=1000 /usr/sbin/sshd -D -e -f sshd_config"""


def test_the_banks_total_holds_at_the_copy(monkeypatch: pytest.MonkeyPatch) -> None:
    monkeypatch.syspath_prepend(HERE.parent / "command")
    run_bank = importlib.import_module("bank").run_bank
    seed = int(os.environ.get("COPPICE_SEED", "1"))
    print(f"COPPICE_SEED={seed}")

    side = Side(Path("server").absolute())
    folder = side.folder
    for key in ("host_key", "user_key"):
        side.call("ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-f", key)
    side.write("passwd", f"standby:*:1000:1000::{folder}:/bin/sh\n")
    side.write("known_hosts", f"[127.0.0.1]:{PORT} {(folder / 'host_key.pub').read_text()}")
    side.write("sshd_config", f"""
        ListenAddress 127.0.0.1:{PORT}
        HostKey {folder}/host_key
        AuthorizedKeysFile {folder}/user_key.pub
        PasswordAuthentication no
        StrictModes no
        PidFile none
        """)
    ssh = ["ssh", "-F", "none", "-i", f"{folder}/user_key", "-p", str(PORT), "-o", "BatchMode=yes",
           "-o", f"UserKnownHostsFile={folder}/known_hosts", "-o", "IdentityAgent=none",
           "-o", "KexAlgorithms=curve25519-sha256", "standby@127.0.0.1"]
    with side.serve("unshare", "--mount", "sh", "-c", SERVER, port=PORT):
        run_bank(ssh, 20, random.Random(seed))
