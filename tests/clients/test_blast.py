"""NCBI BLAST appends sorted accessions and taxonomy ids to stores, and looks sequences up there."""

import random

from harness import Side, compare


def scenario(side: Side) -> None:
    # Without this, BLAST may send a usage report.
    side.environment["BLAST_USAGE_REPORT"] = "false"
    choices = random.Random(1)
    proteins = {f"XP_{n:06}.1": "".join(choices.choices("ACDEFGHIKLMNPQRSTVWY", k=60))
                for n in range(3000)}
    side.write("proteins.fa", "".join(f">{name}\n{text}\n" for name, text in proteins.items()))
    side.write("taxa", "".join(f"{name} {100 + n % 30}\n" for n, name in enumerate(proteins)))
    side.call("makeblastdb", "-in", "proteins.fa", "-dbtype", "prot", "-parse_seqids",
              "-taxid_map", "taxa", "-out", "db")

    lookup = ["blastdbcmd", "-db", "db", "-outfmt", "%a %T %s"]
    wanted = choices.sample(list(proteins), 200)
    found = side.run(*lookup, "-entry_batch", "-", given="\n".join(wanted))
    assert found.split()[2::3] == [proteins[name] for name in wanted]
    side.run(*lookup, "-entry", "XP_999999.1", status=1)
    assert len(side.run(*lookup, "-taxids", "107,129").splitlines()) == 200
    hits = side.run("blastp", "-db", "db", "-taxids", "107", "-outfmt", "6 sacc pident",
                    given=f">query\n{proteins['XP_000037.1']}\n")
    assert hits.startswith("XP_000037\t100")


def test_a_database_is_built_and_searched_by_accession_and_taxon() -> None:
    compare(scenario, leaves=["db.pdb", "db.ptf"])
