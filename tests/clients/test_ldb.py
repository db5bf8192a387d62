"""Samba's ldb keeps records and their indexes in one table."""

from harness import Side, compare

INDEXES = "dn: @INDEXLIST\n@IDXATTR: team\n@IDXONE: 1\n@IDXGUID: objectGUID\n@IDX_DN_GUID: GUID\n\n"
ALREADY_EXISTS = 68


def people(numbers: range) -> str:
    return "".join(f"dn: cn=p{n},dc=example\ncn: p{n}\nteam: t{n % 10}\nfloor: {n % 7}\n"
                   f"objectGUID: {n:016}\n\n" for n in numbers)


def scenario(side: Side) -> None:
    def ldb(tool: str, *arguments: str, given: str = "", status: int = 0) -> str:
        return side.run(f"ldb{tool}", "-H", f"mdb://{side.folder}/people.ldb", *arguments,
                        given=given, status=status)

    ldb("add", given=INDEXES + people(range(1000)))
    ldb("add", given=people(range(1)), status=ALREADY_EXISTS)
    assert "# 1000 entries" in ldb("search", "(cn=*)")
    ldb("modify", given="dn: cn=p1,dc=example\nchangetype: modify\nreplace: team\nteam: t3\n")
    ldb("rename", "cn=p3,dc=example", "cn=renamed,dc=example")
    ldb("del", *(f"cn=p{n},dc=example" for n in range(500, 700)))
    assert "# 81 entries" in ldb("search", "(team=t3)")
    # A new index makes ldb rewrite the records while it walks them.
    ldb("modify", given="dn: @INDEXLIST\nchangetype: modify\nadd: @IDXATTR\n@IDXATTR: floor\n")
    assert "# 115 entries" in ldb("search", "(floor=0)")
    assert "# 800 entries" in ldb("search", "-s", "one", "-b", "dc=example")


def test_records_are_edited_and_indexed_again() -> None:
    compare(scenario, leaves=["people.ldb"])
