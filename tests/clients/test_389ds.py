"""389 Directory Server keeps structs among integer duplicates, and has comparators for indexes.

It comes from Debian 13, so it runs on that release's C library and LMDB.
"""

import base64
import hashlib
import re
import shutil
from contextlib import AbstractContextManager
from pathlib import Path

from harness import COPPICE, UNPACKED, Side, compare

PORT = 3891
ROOT = "dn: dc=test\nobjectClass: domain\ndc: test\n\n"
NOT_A_LEAF, ALREADY_EXISTS = 66, 68
PASSWORD = "secret"
HASHED_PASSWORD = "{SHA256}" + base64.b64encode(hashlib.sha256(PASSWORD.encode()).digest()).decode()
TRIXIE = UNPACKED / "trixie"
FOLDERS = ["config", "lock", "tmp", "cert", "ldif", "bak", "run", "inst", "log", "db"]
BACKEND = "cn=people,cn=ldbm database,cn=plugins,cn=config"
SETTINGS = """

dn: cn=mdb,cn=config,cn=ldbm database,cn=plugins,cn=config
objectClass: extensibleObject
nsslapd-mdb-max-size: 209715200
"""
# The index then sorts by the server's own comparator, in which 9 comes before 10.
INDEX = f"""dn: cn=uidNumber,cn=index,{BACKEND}
changetype: modify
replace: nsMatchingRule
nsMatchingRule: integerOrderingMatch
"""


def configure(side: Side) -> None:
    """Makes an instance from the package's templates, as dscreate would."""
    for name in FOLDERS:
        (side.folder / name).mkdir(exist_ok=True)
    words = {f"{name}_dir": str(side.folder / name) for name in FOLDERS} | {
        "schema_dir": str(side.folder / "config/schema"),
        "db_home_dir": str(side.folder / "db"), "db_lib": "mdb", "ds_bename": "people",
        "ds_passwd": HASHED_PASSWORD, "ds_port": str(PORT), "ds_suffix": "dc=test",
        "ds_user": "root", "fqdn": "localhost", "ldapi": str(side.folder / "run/socket"),
        "ldapi_autobind": "off", "ldapi_enabled": "off", "rootdn": "cn=admin"}
    templates = "\n\n".join(Path(f"/usr/share/dirsrv/data/template-{name}.ldif").read_text()
                            for name in ("dse", "suffix-db"))
    text = re.sub(r"%(\w+)%", lambda word: words[word[1]], templates)
    text = text.replace("nsslapd-port:", "nsslapd-listenhost: 127.0.0.1\nnsslapd-port:", 1)
    text = re.sub(r"(?m)^#.*\n", "", text + SETTINGS)
    side.write("config/dse.ldif", re.sub(r"\n{3,}", "\n\n", text))
    shutil.copytree(TRIXIE / "etc/dirsrv/config", side.folder / "config", dirs_exist_ok=True)
    shutil.copytree(TRIXIE / "etc/dirsrv/schema", side.folder / "config/schema", dirs_exist_ok=True)

    loader = next(TRIXIE.glob("usr/lib/*/ld-linux*"))
    plugins = f"/usr/lib/{loader.parent.name}/dirsrv/plugins"
    side.write("bin/ns-slapd", f"""#!/bin/sh
exec '{loader}' --library-path "${{LD_LIBRARY_PATH:+$LD_LIBRARY_PATH:}}{loader.parent}:{plugins}" \\
  '{TRIXIE}/usr/sbin/ns-slapd' "$@"
""")
    (side.folder / "bin/ns-slapd").chmod(0o755)
    side.environment["PATH"] += f":{side.folder}/bin"


def server(side: Side) -> AbstractContextManager[None]:
    return side.serve("ns-slapd", "-D", side.folder / "config", "-d", "0", port=PORT)


def offline(side: Side, task: str, *arguments: str | Path) -> None:
    side.call("ns-slapd", task, "-D", side.folder / "config", "-n", "people", *arguments)


def ldap(side: Side, tool: str, *arguments: str, given: str = "", status: int = 0) -> str:
    return side.run(f"ldap{tool}", "-x", "-H", f"ldap://127.0.0.1:{PORT}", "-D", "cn=admin",
                    "-w", PASSWORD, *arguments, given=given, status=status)


def search(side: Side, query: str) -> int:
    """Returns the number of entries found."""
    found = ldap(side, "search", "-LLL", "-b", "dc=test", query, "cn", "sn", "uidNumber")
    return len(re.findall("^dn: ", found, re.M))


def unit(name: str) -> str:
    return f"dn: ou={name},dc=test\nobjectClass: organizationalUnit\nou: {name}\n\n"


def people(numbers: range) -> str:
    return "".join(f"dn: uid=u{n},ou=people,dc=test\nobjectClass: inetOrgPerson\n"
                   f"objectClass: posixAccount\nuid: u{n}\ncn: Person {n}\nsn: Family{n % 10}\n"
                   f"uidNumber: {n}\ngidNumber: 1\nhomeDirectory: /home/u{n}\n"
                   f"description: {'x' * (n * 37 % 6000)}.\n\n" for n in numbers)


def test_a_directory_is_loaded_edited_indexed_exported_and_migrated() -> None:
    def scenario(side: Side) -> None:
        configure(side)
        side.write("ldif/in.ldif", ROOT + unit("people") + unit("alumni") + people(range(500)))
        offline(side, "ldif2db", "-i", side.folder / "ldif/in.ldif")
        with server(side):
            ldap(side, "add", given=people(range(500, 600)))
            ldap(side, "add", given=unit("people"), status=ALREADY_EXISTS)
            assert search(side, "(sn=Family3)") == 60
            ldap(side, "modify", given="dn: uid=u3,ou=people,dc=test\nchangetype: modify\n"
                                       "replace: sn\nsn: Married\n")
            ldap(side, "modrdn", "-s", "ou=alumni,dc=test", "uid=u13,ou=people,dc=test", "uid=u13")
            ldap(side, "delete", "ou=people,dc=test", status=NOT_A_LEAF)
            ldap(side, "delete", *(f"uid=u{n},ou=people,dc=test" for n in range(100, 200)))
            ldap(side, "modify", given=INDEX)
        offline(side, "db2index", "-t", "uidNumber")
        offline(side, "db2ldif", "-a", side.folder / "ldif/out.ldif")
        exported = (side.folder / "ldif/out.ldif").read_text()
        names = sorted(re.findall("^dn: .*", exported, re.M))
        assert side.note("\n".join(names)).count("uid=") == 500
        with server(side):
            check(side)

    def check(side: Side) -> None:
        assert search(side, "(sn=Family3)") == 49
        assert search(side, "(cn=*son 25*)") == 11
        assert search(side, "(&(uidNumber>=9)(uidNumber<=210))") == 102

    compare(scenario, leaves=["db/data.mdb"])

    migrated = Side(Path.cwd() / "migrated", [COPPICE, "exec", "--"])
    configure(migrated)
    settings = Path("lmdb/config/dse.ldif").read_text().replace("\n ", "")
    migrated.write("config/dse.ldif", settings.replace(f"{Path.cwd()}/lmdb", str(migrated.folder)))
    shutil.copy("lmdb/db/INFO.mdb", "migrated/db")
    migrated.call(COPPICE, "import", "../lmdb/db", "db")
    with server(migrated):
        check(migrated)
        ldap(migrated, "add", given=people(range(600, 610)))
        assert search(migrated, "(uidNumber>=599)") == 11
    migrated.call(COPPICE, "verify", "db/data.mdb")
