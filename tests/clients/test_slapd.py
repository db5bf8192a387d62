"""OpenLDAP's slapd has LMDB compiled into a module, so Coppice is preloaded over it."""

import re
import subprocess
from collections.abc import Callable
from contextlib import AbstractContextManager
from pathlib import Path

from harness import COPPICE, UNPACKED, Side, compare

PORT = 3890
URL = f"ldap://127.0.0.1:{PORT}"
ROOT = "dn: dc=test\nobjectClass: domain\ndc: test\n\n"
INDEXES = "index objectClass,uid eq\nindex cn,sn eq,sub\n"
NO_SUCH_OBJECT, NOT_A_LEAF, ALREADY_EXISTS = 32, 66, 68


def preloading() -> list[str]:
    # The module starts only if mdb_version gives the very version that it was compiled with.
    version = re.search(rb"LMDB (0\.9\.\d+)", Path("/usr/lib/ldap/back_mdb.so").read_bytes())
    assert version
    return ["--preload", "--lmdb-version", version[1].decode()]


def compare_preloaded(scenario: Callable[[Side], None], *folders: str) -> None:
    compare(scenario, leaves=[f"{folder}/data.mdb" for folder in folders], exec_flags=preloading())


def configure(side: Side, settings: str, folder: str = "db") -> None:
    (side.folder / folder).mkdir(exist_ok=True)
    schemas = "".join(f'include "{UNPACKED}/etc/ldap/schema/{name}.schema"\n'
                      for name in ("core", "cosine", "inetorgperson"))
    side.write("slapd.conf", f"""{schemas}
modulepath /usr/lib/ldap
moduleload back_mdb
database mdb
suffix dc=test
rootdn cn=admin,dc=test
rootpw secret
directory {folder}
maxsize 100000000
{settings}""")


def slapd(side: Side) -> AbstractContextManager[None]:
    return side.serve("slapd", "-d", "none", "-f", "slapd.conf", "-h", URL, port=PORT)


def ldap(side: Side, tool: str, *arguments: str, given: str = "", status: int = 0) -> str:
    return side.run(f"ldap{tool}", "-x", "-H", URL, "-D", "cn=admin,dc=test", "-w", "secret",
                    *arguments, given=given, status=status)


def search(side: Side, query: str, *options: str, base: str = "dc=test") -> int:
    """Returns the number of entries found."""
    return len(re.findall("^dn: ", ldap(side, "search", "-LLL", "-b", base, *options, query), re.M))


def modify(side: Side, name: str, change: str) -> None:
    ldap(side, "modify", given=f"dn: {name}\nchangetype: modify\n{change}\n")


def slapcat(side: Side) -> str:
    """Returns the whole directory. The transcript gets it without the times and random ids."""
    dump = side.call("slapcat", "-f", "slapd.conf")
    side.note(re.sub(r"^(entryUUID|entryCSN|\w+Timestamp): .*\n", "", dump, flags=re.M))
    return dump


def unit(name: str) -> str:
    return f"dn: ou={name},dc=test\nobjectClass: organizationalUnit\nou: {name}\n\n"


def people(count: int) -> str:
    return "".join(f"dn: uid=u{n:04},ou=people,dc=test\nobjectClass: inetOrgPerson\nuid: u{n:04}\n"
                   f"cn: Person {n}\nsn: Family{n % 10}\ndescription: {'x' * (n * 37 % 6000)}.\n\n"
                   for n in range(count))


def test_a_directory_is_edited_and_searched() -> None:
    def scenario(side: Side) -> None:
        configure(side, INDEXES)
        with slapd(side):
            ldap(side, "add", given=ROOT + unit("people") + unit("alumni") + people(300))
            ldap(side, "add", given=unit("people"), status=ALREADY_EXISTS)
            assert search(side, "(sn=Family3)") == 30
            assert search(side, "(&(cn=*son 12*)(!(sn=Family0)))") == 10
            assert search(side, "(uid=*)", "-E", "pr=70/noprompt", "-s", "one",
                          base="ou=people,dc=test") == 300
            modify(side, "uid=u0003,ou=people,dc=test", "replace: sn\nsn: Married")
            ldap(side, "modrdn", "-r", "uid=u0013,ou=people,dc=test", "uid=renamed")
            for uid in "u0000", "u0023", "u0299":
                ldap(side, "modrdn", "-s", "ou=alumni,dc=test", f"uid={uid},ou=people,dc=test",
                     f"uid={uid}")
            ldap(side, "modrdn", "-r", "-s", "ou=people,dc=test", "ou=alumni,dc=test", "ou=former")
            ldap(side, "delete", "ou=people,dc=test", status=NOT_A_LEAF)
            ldap(side, "delete", *(f"uid=u{n:04},ou=people,dc=test" for n in range(100, 200)))
        with slapd(side):
            assert search(side, "(sn=Family3)") == 19
            assert search(side, "(uid=*)", base="ou=former,ou=people,dc=test") == 3
            assert search(side, "(|(uid=u0013)(uid=renamed)(sn=Married))") == 2
        assert slapcat(side).count("\nuid: ") == 200

    compare_preloaded(scenario, "db")


def test_children_are_deleted_from_the_last_to_the_only_one() -> None:
    def scenario(side: Side) -> None:
        configure(side, "")
        with slapd(side):
            ldap(side, "add", given=ROOT + unit("a") + unit("b") + unit("c"))
            for left, name in (2, "c"), (1, "b"), (0, "a"):
                ldap(side, "delete", f"ou={name},dc=test")
                assert search(side, "(ou=*)") == left
            ldap(side, "delete", "ou=a,dc=test", status=NO_SUCH_OBJECT)
            ldap(side, "add", given=unit("people") + people(50))
            ldap(side, "delete", "-r", "dc=test")
            ldap(side, "add", given=ROOT + unit("again"))
        assert slapcat(side).count("dn: ") == 2

    compare_preloaded(scenario, "db")


def test_an_attribute_with_many_values_moves_to_a_table_of_its_own_and_back() -> None:
    def values(numbers: range) -> str:
        return "".join(f"description: value {n}\n" for n in numbers)

    def scenario(side: Side) -> None:
        def count() -> int:
            return ldap(side, "search", "-LLL", "-b", "dc=test").count("description: ")

        configure(side, "multival default 10,5\nindex description eq")
        with slapd(side):
            ldap(side, "add", given=ROOT[:-1] + values(range(100)) + "\n" +
                 unit("a")[:-1] + values(range(20)))
            assert count() == 120
            modify(side, "dc=test", "add: description\n" + values(range(100, 600)))
            modify(side, "dc=test", "delete: description\n" + values(range(0, 600, 2)))
            assert search(side, "(description=value 7)") == 2
        with slapd(side):
            assert count() == 320
            modify(side, "dc=test", "delete: description\n" + values(range(7, 600, 2)))
            modify(side, "ou=a,dc=test", "replace: description\n" + values(range(30, 45)))
            assert count() == 18
            ldap(side, "delete", "ou=a,dc=test")
        assert slapcat(side).count("description: ") == 3

    compare_preloaded(scenario, "db")


def test_import_takes_a_directory_unless_it_holds_values_that_only_slapd_can_sort() -> None:
    theirs = Side(Path.cwd() / "lmdb")
    ours = Side(Path.cwd() / "coppice", [COPPICE, "exec", *preloading(), "--"])
    for side in theirs, ours:
        configure(side, INDEXES + "multival default 10,5")
    theirs.run("slapadd", "-f", "slapd.conf", given=ROOT + unit("people") + people(100))
    ours.call(COPPICE, "import", "../lmdb/db", "db")
    with slapd(ours):
        assert search(ours, "(sn=Family3)") == 10
        modify(ours, "uid=u0003,ou=people,dc=test", "replace: sn\nsn: Married")
        assert search(ours, "(sn=Family3)") == 9

    many = "".join(f"description: value {n}\n" for n in range(20))
    theirs.run("slapadd", "-f", "slapd.conf", given=unit("many")[:-1] + many)
    refused = subprocess.run([COPPICE, "import", "lmdb/db", "copy"], capture_output=True, text=True)
    assert refused.returncode == 2 and "slapcat" in refused.stderr
    assert not Path("copy").exists()


def test_a_directory_is_loaded_indexed_dumped_and_restored_offline() -> None:
    def scenario(side: Side) -> None:
        configure(side, "index objectClass eq")
        side.run("slapadd", "-q", "-f", "slapd.conf", given=ROOT + unit("people") + people(1500))
        configure(side, INDEXES)
        side.run("slapindex", "-q", "-t", "-f", "slapd.conf")
        with slapd(side):
            assert search(side, "(&(sn=Family7)(cn=Person 1*))") == 61
        dump = slapcat(side)
        configure(side, INDEXES + "dbnosync", "restored")
        side.run("slapadd", "-f", "slapd.conf", given=dump)
        assert slapcat(side).splitlines() == dump.splitlines()
        with slapd(side):
            assert search(side, "(sn=Family7)") == 150

    compare_preloaded(scenario, "db", "restored")
