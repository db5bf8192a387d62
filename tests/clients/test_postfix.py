"""Postfix uses MDB_NOLOCK with locks of its own, and enlarges the map whenever it is full."""

import os
from concurrent.futures import ThreadPoolExecutor

from harness import Side, compare


def configure(side: Side, map_size: int) -> None:
    # Postfix's own accounts do not exist, so it is given two that every Debian system has.
    side.write("main.cf", f"compatibility_level = 3.6\nmyhostname = mail.example\n"
                          f"mail_owner = daemon\nsetgid_group = mail\nlmdb_map_size = {map_size}\n"
                          f"inet_protocols = ipv4\nmeta_directory = {side.folder}\n")
    side.write("dynamicmaps.cf",
               "lmdb /usr/lib/postfix/postfix-lmdb.so dict_lmdb_open mkmap_lmdb_open\n")
    (side.folder / "dynamicmaps.cf").chmod(0o644)
    # Postfix waits until a configuration file is a few seconds old.
    os.utime(side.folder / "main.cf", (0, 0))
    side.environment["MAIL_CONFIG"] = str(side.folder)


def routes(numbers: range) -> str:
    return "".join(f"user{n}@example box{n}@{'x' * (n % 90)}.example\n" for n in numbers)


def test_a_map_outgrows_its_size_and_is_edited_and_rebuilt() -> None:
    def scenario(side: Side) -> None:
        def postmap(*arguments: str, given: str = "", status: int = 0) -> str:
            return side.run("postmap", *arguments, "lmdb:virtual", given=given, status=status)

        configure(side, 16 << 10)
        side.write("virtual", routes(range(10000)))
        postmap()
        assert postmap("-q", "user9000@example") == "box9000@.example\n"
        postmap("-i", "-r", given="user1@example moved@example\n" + routes(range(10000, 10100)))
        postmap("-i", "-w", given="user1@example ignored@example\n")
        postmap("-d", "-", given="".join(f"user{n}@example\n" for n in range(0, 600, 3)))
        postmap("-q", "user3@example", status=1)
        assert postmap("-q", "user1@example") == "moved@example\n"
        assert len(postmap("-s").splitlines()) == 9900
        side.write("virtual", routes(range(50)))
        postmap()
        assert len(postmap("-s").splitlines()) == 50

    compare(scenario, leaves=["virtual.lmdb"])


def test_aliases_are_deleted_by_several_processes_at_once() -> None:
    def scenario(side: Side) -> None:
        # Postfix locks the file for each deletion. Concurrent `-i` loses records even on LMDB.
        def delete(first: int) -> None:
            side.call("postalias", "-d", "-", "lmdb:aliases",
                      given="".join(f"team{n}\n" for n in range(first, 500, 5)))

        # A map that grows while Postfix opens it is a fatal error, so this one has room.
        configure(side, 16 << 20)
        side.write("aliases", "postmaster: root\n" +
                   "".join(f"team{n}: alice, bob{n}\n" for n in range(500)))
        side.run("postalias", "lmdb:aliases")
        with ThreadPoolExecutor(4) as pool:
            list(pool.map(delete, range(4)))
        assert side.run("postalias", "-q", "postmaster", "lmdb:aliases") == "root\n"
        listing = side.call("postalias", "-s", "lmdb:aliases").splitlines()
        # The entry YP_LAST_MODIFIED holds the time.
        aliases = side.note("\n".join(line for line in listing if not line.startswith("YP_")))
        assert aliases.count("alice") == 100

    compare(scenario, leaves=["aliases.lmdb"])
