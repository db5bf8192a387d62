"""PowerDNS keeps zones in a main store and its shards, which pdnsutil edits beside the server."""

from harness import Side, compare
from zones import PORT, dig, status, transfer, zone

# An empty security-poll-suffix turns off the query for advisories.
CONFIG = f"""launch=lmdb
lmdb-filename=pdns.lmdb
lmdb-shards=2
local-address=127.0.0.1
local-port={PORT}
socket-dir=/run
security-poll-suffix=
disable-syslog=yes
cache-ttl=0
query-cache-ttl=0
negquery-cache-ttl=0
zone-cache-refresh-interval=0
"""


def scenario(side: Side) -> None:
    def pdnsutil(*arguments: str) -> str:
        return side.run("pdnsutil", "--config-dir=.", *arguments)

    side.write("pdns.conf", CONFIG)
    for name, hosts in ("a.example", 2000), ("b.example", 300), ("c.example", 50):
        side.write(name, zone(name, hosts))
        pdnsutil("load-zone", name, name)
    pdnsutil("set-meta", "a.example", "X-OWNER", "alice", "bob")
    server = ["pdns_server", "--config-dir=."]
    with side.serve(*server, port=PORT):
        assert dig(side, "h1999.a.example", "h7.b.example") == "127.1.7.207\n127.1.0.7\n"
        pdnsutil("add-record", "a.example", "new", "A", "127.2.0.1")
        pdnsutil("replace-rrset", "a.example", "h1", "A", "127.2.0.2")
        pdnsutil("delete-rrset", "a.example", "h2", "A")
        pdnsutil("delete-zone", "b.example")
        assert dig(side, "new.a.example", "h1.a.example") == "127.2.0.1\n127.2.0.2\n"
        assert status(side, "h2.a.example") == "NXDOMAIN"
        assert status(side, "h7.b.example") == "REFUSED"
    side.write("c.example", zone("c.example", 20))
    pdnsutil("load-zone", "c.example", "c.example")
    pdnsutil("secure-zone", "c.example")
    pdnsutil("rectify-zone", "c.example")
    with side.serve(*server, port=PORT):
        assert len(transfer(side, "a.example")) == 2004
        # A denial names the neighbours of the missing name, which takes cursor moves both ways.
        for missing, before in ("h10a", "h10"), ("zz", "ns"):
            denial = side.call("kdig", "@127.0.0.1", "-p", str(PORT), "+dnssec", "+noall",
                               "+authority", f"{missing}.c.example").splitlines()
            gaps = side.note("\n".join(line for line in denial if "\tNSEC\t" in line))
            assert f"{before}.c.example." in gaps
    assert pdnsutil("list-all-zones").split() == ["a.example", "c.example"]
    assert pdnsutil("list-zone", "c.example").count("\tA\t") == 21
    assert "alice, bob" in pdnsutil("get-meta", "a.example")


def test_zones_are_loaded_edited_signed_and_served() -> None:
    compare(scenario, leaves=["pdns.lmdb", "pdns.lmdb-0", "pdns.lmdb-1"])
