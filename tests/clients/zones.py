"""What the tests of DNS servers share. Every query names a port on loopback."""

from harness import Side

PORT = 5300


def zone(name: str, hosts: int) -> str:
    """Returns a zone file whose hosts are h0, h1 and so on. All its addresses are on loopback."""
    return (f"$ORIGIN {name}.\n$TTL 3600\n@ SOA ns admin 1 3600 600 86400 3600\n@ NS ns\n"
            "ns A 127.0.0.1\n" +
            "".join(f"h{n} A 127.1.{n // 256}.{n % 256}\n" for n in range(hosts)))


def dig(side: Side, *queries: str) -> str:
    """Returns the data of the answers, one record a line."""
    return side.run("kdig", "@127.0.0.1", "-p", str(PORT), "+timeout=10", "+short", *queries)


def transfer(side: Side, name: str, kind: str = "AXFR") -> list[str]:
    """Returns the records of a zone transfer."""
    return side.run("kdig", "@127.0.0.1", "-p", str(PORT), "+timeout=10", "+noall", "+answer",
                    "-t", kind, name).strip().splitlines()


def status(side: Side, name: str) -> str:
    """Returns the response code for a name, such as NXDOMAIN."""
    reply = side.call("kdig", "@127.0.0.1", "-p", str(PORT), "+timeout=10", name)
    return side.note(reply.split("status: ")[1].split(";")[0])
