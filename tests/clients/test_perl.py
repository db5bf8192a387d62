"""Perl's LMDB_File offers tied hashes, cursors, and comparators written in Perl."""

from harness import Side, compare

PRELUDE = """use v5.36;
use LMDB_File qw(:flags :cursor_op);
"""

TIED = """tie my %shop, 'LMDB_File', 'tied', {mapsize => 16 << 20} or die;
"""

TABLES = """my $env = LMDB::Env->new('tables', {mapsize => 16 << 20, maxdbs => 2});
my $txn = $env->BeginTxn;
my $tags = $txn->OpenDB({dbname => 'tags', flags => MDB_CREATE | MDB_DUPSORT});
my $ranks = $txn->OpenDB({dbname => 'ranks', flags => MDB_CREATE});
$ranks->set_compare(sub { $b <=> $a });
sub walk($table) {
  local $LMDB_File::die_on_err = 0;
  my ($cursor, $key, $value) = $table->Cursor;
  say "$key=$value" until $cursor->get($key, $value, MDB_NEXT);
}
"""


def scenario(side: Side) -> None:
    def perl(code: str) -> list[str]:
        return side.run("perl", given=PRELUDE + code).split()

    for name in "tied", "tables":
        (side.folder / name).mkdir()
    perl(TIED + '$shop{"key$_"} = "v" x $_ for 1 .. 3000; untie %shop;')
    perl(TIED + 'delete $shop{"key$_"} for grep { $_ % 3 } 1 .. 3000; untie %shop;')
    lengths = perl(TIED + "say length $shop{$_} for keys %shop; untie %shop;")
    assert sorted(map(int, lengths)) == list(range(3, 3001, 3))

    perl(TABLES + """for (1 .. 1000) { $tags->put($_ % 7, "item$_"); $ranks->put($_, "r$_") }
        $tags->del(3, "item3");
        $ranks->del($_) for 11 .. 990;
        $txn->commit;""")
    perl(TABLES + "$tags->drop; $txn->abort;")
    assert len(perl(TABLES + "walk($tags); $txn->abort;")) == 999
    ranks = perl(TABLES + "walk($ranks); $txn->abort;")
    assert ranks == [f"{n}=r{n}" for n in [*range(1000, 990, -1), *range(10, 0, -1)]]


def test_hashes_duplicates_and_a_custom_order_survive_reopening() -> None:
    compare(scenario, leaves=["tied/data.mdb", "tables/data.mdb"])
