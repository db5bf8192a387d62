"""BIND records the zones that rndc adds in a store, which it opens with MDB_NOLOCK."""

from harness import Side, compare, wait_until
from zones import PORT, dig, status, zone

CONTROL_PORT = 9530
KEY = 'key control { algorithm hmac-sha256; secret "Y29wcGljZSB0ZXN0IGtleQ=="; };\n'
# Without recursion, validation and notifications, the server sends nothing but answers.
CONFIG = f"""{KEY}
controls {{ inet 127.0.0.1 port {CONTROL_PORT} allow {{ 127.0.0.1; }} keys {{ control; }}; }};
options {{
  listen-on port {PORT} {{ 127.0.0.1; }};
  listen-on-v6 {{ none; }};
  recursion no;
  dnssec-validation no;
  notify no;
  pid-file none;
  session-keyfile none;
  allow-new-zones yes;
}};
"""


def scenario(side: Side) -> None:
    def rndc(*arguments: str, status: int = 0) -> str:
        return side.run("rndc", "-k", "rndc.key", "-s", "127.0.0.1", "-p", str(CONTROL_PORT),
                        *arguments, status=status)

    def wait_for_zones(starts: int) -> None:
        wait_until(lambda: (side.folder / "named.log").read_text().count(" running\n") == starts)

    side.write("named.conf", CONFIG)
    side.write("rndc.key", KEY)
    named = ["named", "-g", "-n", "1", "-c", "named.conf"]
    with side.serve(*named, port=CONTROL_PORT):
        wait_for_zones(1)
        for n in range(20):
            side.write(f"z{n}.zone", zone(f"z{n}.example", n + 1))
            rndc("addzone", f"z{n}.example", f'{{ type primary; file "z{n}.zone"; }};')
        rndc("addzone", "z0.example", '{ type primary; file "z0.zone"; };', status=1)
        side.write("larger.zone", zone("z1.example", 100))
        rndc("modzone", "z1.example", '{ type primary; file "larger.zone"; };')
        for n in range(0, 20, 4):
            rndc("delzone", f"z{n}.example")
        # The server deletes a zone's record after it has replied, and logs the start of that.
        wait_until(lambda: (side.folder / "named.log").read_text().count("deleting zone") == 5)
    with side.serve(*named, port=CONTROL_PORT):
        wait_for_zones(2)
        assert dig(side, "h99.z1.example", "h19.z19.example") == "127.1.0.99\n127.1.0.19\n"
        assert status(side, "h0.z4.example") == "REFUSED"
        assert "larger.zone" in rndc("showzone", "z1.example")
    assert side.run("named-nzd2nzf", "_default.nzd").count("type primary") == 15


def test_added_zones_survive_a_restart() -> None:
    compare(scenario, leaves=["_default.nzd"])
