"""Knot DNS keeps its configuration, zone journals, timers and signing keys in four stores."""

from pathlib import Path

from harness import Side, compare, wait_until
from zones import PORT, dig, status, transfer, zone


def configuration(side: Side) -> str:
    return f"""server:
  listen: 127.0.0.1@{PORT}
  rundir: /run
database:
  storage: {side.folder}
  journal-db-max-size: 20M
acl:
  - id: local
    address: 127.0.0.1
    action: [update, transfer]
template:
  - id: default
    storage: {side.folder}
    acl: local
    zonefile-sync: -1
    journal-max-depth: 10
zone:
  - domain: a.example
  - domain: b.example
"""


def scenario(side: Side) -> None:
    def knotc(*arguments: str) -> str:
        return side.run("knotc", "-C", "confdb", "--blocking", *arguments)

    def loaded(name: str) -> bool:
        return bool(side.call("kdig", "@127.0.0.1", "-p", str(PORT), "+short", f"ns.{name}"))

    side.write("knot.conf", configuration(side))
    side.write("a.example.zone", zone("a.example", 2000))
    side.write("b.example.zone", zone("b.example", 100))
    side.run("knotc", "-C", "confdb", "conf-import", "knot.conf")
    with side.serve("knotd", "-C", "confdb", port=PORT):
        wait_until(lambda: loaded("a.example") and loaded("b.example") and
                   Path("/run/knot.sock").exists())
        # These are more changes than the journal keeps, so it merges and deletes old ones.
        side.run("knsupdate", given=f"server 127.0.0.1 {PORT}\nzone a.example.\n" + "".join(
            f"del h{n}.a.example. A\nadd new{n}.a.example. 60 A 127.2.0.{n}\nsend\n"
            for n in range(30)))
        assert len(transfer(side, "a.example", "IXFR=29")) == 10
        knotc("-f", "zone-purge", "b.example")
        knotc("conf-begin")
        knotc("conf-unset", "zone[b.example]")
        assert "b.example" in knotc("conf-diff")
        knotc("conf-commit")
    # The zone file was never rewritten, so the changes come from the journal.
    with side.serve("knotd", "-C", "confdb", port=PORT):
        wait_until(lambda: loaded("a.example"))
        assert dig(side, "new29.a.example", "h30.a.example") == "127.2.0.29\n127.1.0.30\n"
        assert status(side, "h29.a.example") == "NXDOMAIN"
        assert status(side, "h1.b.example") == "REFUSED"
        assert len(transfer(side, "a.example")) == 2004
    assert "new29.a.example." in side.run("kjournalprint", "-C", "confdb", "a.example")
    assert side.run("kjournalprint", "-C", "confdb", "-z").split() == ["a.example."]
    knotc("conf-export", "exported.conf")
    assert "b.example" not in side.note((side.folder / "exported.conf").read_text())

    # Keys are random, so they stay out of the transcript.
    keymgr = ["keymgr", "-C", "confdb", "a.example"]
    keys = [side.call(*keymgr, "generate").strip() for _ in range(3)]
    side.call(*keymgr, "delete", keys[1])
    listed = [line.split()[0] for line in side.call(*keymgr, "list").splitlines()]
    assert sorted(listed) == sorted([keys[0], keys[2]])


def test_updates_are_journalled_and_survive_a_restart() -> None:
    folders = "confdb", "journal", "timers", "keys"
    compare(scenario, leaves=[f"{folder}/data.mdb" for folder in folders])
