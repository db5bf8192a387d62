"""dnsdist looks up each query in a store that another process edits, here with python3-lmdb."""

from harness import Side, compare
from zones import PORT, status

# There is no server behind it. An empty suffix turns off the query for advisories.
CONFIG = f"""setSecurityPollSuffix('')
setLocal('127.0.0.1:{PORT}')
local blocked = newLMDBKVStore('names.mdb', 'blocked')
addAction(KeyValueStoreLookupRule(blocked, KeyValueLookupKeySuffix(0, false)),
          RCodeAction(DNSRCode.REFUSED))
addAction(AllRule(), RCodeAction(DNSRCode.NXDOMAIN))
"""

EDIT = """import lmdb, sys
env = lmdb.open("names.mdb", subdir=False, max_dbs=1, map_size=64 << 20)
with env.begin(env.open_db(b"blocked"), write=True) as txn:
    for line in sys.stdin.buffer:
        sign, name = line.split()
        assert txn.put(name, b"listed") if sign == b"+" else txn.delete(name)
    print(sum(1 for _ in txn.cursor()))
"""


def scenario(side: Side) -> None:
    def edit(sign: str, numbers: range) -> int:
        lines = "".join(f"{sign} d{n}.example\n" for n in numbers)
        return int(side.run("python3", "edit.py", given=lines))

    def blocked() -> list[int]:
        return [n for n in (0, 1, 4999, 5000, 49999, 50000)
                if status(side, f"www.d{n}.example") == "REFUSED"]

    side.write("dnsdist.conf", CONFIG)
    side.write("edit.py", EDIT)
    dnsdist = ["dnsdist", "--supervised", "--disable-syslog", "-C", "dnsdist.conf"]
    assert edit("+", range(5000)) == 5000
    with side.serve(*dnsdist, port=PORT):
        assert blocked() == [0, 1, 4999]
        assert edit("+", range(5000, 50000)) == 50000
        assert blocked() == [0, 1, 4999, 5000, 49999]
        assert edit("-", range(0, 50000, 2)) == 25000
        assert blocked() == [1, 4999, 49999]
    with side.serve(*dnsdist, port=PORT):
        assert blocked() == [1, 4999, 49999]


def test_a_block_list_is_edited_under_the_running_server() -> None:
    compare(scenario, leaves=["names.mdb"])
