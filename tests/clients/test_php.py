"""PHP's dba extension resets and renews its read transaction between the moves of a cursor."""

from harness import Side, compare

PRELUDE = r"""<?php
function show($label, $value) { echo $label, ' ', json_encode($value), "\n"; }

// The bound turns an endless walk into a wrong count.
function walk($db) {
  $count = 0;
  for ($key = dba_firstkey($db); $key !== false && $count < 2000; $key = dba_nextkey($db)) {
    show($key, md5(dba_fetch($key, $db)));
    $count++;
  }
  show('count', $count);
}
"""


def scenario(side: Side) -> None:
    def php(mode: str, code: str) -> str:
        opening = f"$db = dba_open('shop.lmdb', '{mode}', 'lmdb', 0644, 16 << 20);"
        return side.run("php8.2", "-n", "-d", "extension=dba",
                        given=f"{PRELUDE}{opening}{code}dba_close($db);")

    created = php("c", """
        walk($db);
        for ($n = 0; $n < 500; $n++) dba_insert("key$n", str_repeat("value $n", $n * 3), $db);
        show('again', dba_insert('key1', 'other', $db));
        dba_sync($db);
        walk($db);""")
    assert created.startswith("count 0\nagain false\n") and created.endswith("count 500\n")
    edited = php("w", """
        for ($n = 0; $n < 500; $n += 5) dba_delete("key$n", $db);
        for ($n = 1; $n < 500; $n += 5) dba_replace("key$n", "short $n", $db);
        show('exists', [dba_exists('key5', $db), dba_exists('key6', $db)]);
        dba_optimize($db);
        walk($db);""")
    assert edited.startswith("exists [false,true]\n") and edited.endswith("count 400\n")
    read = php("r", "show('key6', dba_fetch('key6', $db)); walk($db); walk($db);")
    assert read.startswith('key6 "short 6"\n') and read.count("count 400\n") == 2


def test_records_are_written_walked_deleted_and_reopened() -> None:
    compare(scenario, leaves=["shop.lmdb"])
