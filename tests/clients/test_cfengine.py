"""CFEngine's agent keeps locks and persistent classes in stores, which cf-check examines."""

import re

from harness import Side, compare

# The policy reports and sets classes. It names no server, and changes nothing on the machine.
POLICY = """body common control { bundlesequence => { "main" }; }
bundle agent main {
  vars:
    "numbers" slist => { expandrange("[1-40]", 1) };
  classes:
    remember::
      "kept_$(numbers)" expression => "any", persistence => "60";
  reports:
    "remembered $(numbers)" if => "kept_$(numbers)";
    forget::
      "forgetting $(numbers)" if => isgreaterthan("$(numbers)", 25),
        classes => cancel("$(numbers)");
    once::
      "locked for an hour" action => hourly;
}
body classes cancel(n) { cancel_kept => { "kept_$(n)" }; cancel_repaired => { "kept_$(n)" }; }
body action hourly { ifelapsed => "60"; }
"""
STORES = ["state/cf_lock.lmdb", "state/cf_state.lmdb"]


def scenario(side: Side) -> None:
    def agent(*arguments: str) -> str:
        return side.run("cf-agent", "-f", "./policy.cf", *arguments)

    def classes() -> list[str]:
        # The values hold times.
        names = re.findall(r'"(\w*kept_\d+)"', side.call("cf-check", "dump", STORES[1]))
        return side.note("\n".join(names)).split()

    side.environment["CFENGINE_TEST_OVERRIDE_WORKDIR"] = str(side.folder)
    side.write("policy.cf", POLICY)
    (side.folder / "policy.cf").chmod(0o600)
    (side.folder / "bin").mkdir()
    (side.folder / "bin/cf-promises").symlink_to("/usr/bin/cf-promises")
    side.run("cf-promises", "-f", "./policy.cf")
    assert "locked for an hour" in agent("-D", "remember,once")
    assert "locked for an hour" not in agent("-D", "once")
    assert agent("--no-lock").count("remembered") == 40
    assert len(classes()) == 40
    agent("--no-lock", "-D", "forget")
    assert agent("--no-lock").count("remembered") == 25
    assert side.run("cf-check", "diagnose", "--test-write", *STORES).count(": OK") == 2
    # A forced repair copies each record to a new store, which then replaces the old one.
    side.call("cf-check", "repair", "--force", *STORES)
    # It first makes a backup, in a folder whose name is the time and so differs between the runs.
    (backup,) = (side.folder / "backups").iterdir()
    backup.rename(side.folder / "backup")
    assert len(classes()) == 25
    assert side.run("cf-check", "diagnose", "--no-fork", "--validate", *STORES).count(": OK") == 2


def test_classes_and_locks_persist_and_pass_cf_check() -> None:
    compare(scenario, leaves=[*STORES, "backup/cf_state.lmdb"])
