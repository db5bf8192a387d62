#!/bin/bash
# Times `coppice load` and `dump` against mdb_load and mdb_dump, and at ten times the records.
#
# Usage: bench/command.sh BUILD
# RECORDS (default 1000000) sets the smaller size, and ROUNDS (3) the runs of which the best counts.
# It needs lmdb-utils, and about 9 GB in TMPDIR.
set -euo pipefail
shopt -s inherit_errexit
export LC_ALL=C

coppice=$(realpath "${1:?usage: bench/command.sh BUILD}")/tools/coppice/coppice
small=${RECORDS:-1000000}
large=$((10 * small))
rounds=${ROUNDS:-3}
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"

# Writes 16-byte keys in a scattered order, with 100-byte values.
make_tsv() {
  awk -v count="$1" 'BEGIN {
    for (i = 0; i < count; i++) {
      key = sprintf("%08x%08x", (i * 48271 * 1021) % 2147483647, i)
      print key "\t" key key key key key key "rest"
    }
  }'
}

# Prints the best time in seconds of a command that may create `out`.
best_time() {
  local round start
  for ((round = 0; round < rounds; round++)); do
    rm -f out out-lock
    sync
    start=$EPOCHREALTIME
    "$@" >/dev/null
    echo "$start $EPOCHREALTIME"
  done | awk 'NR == 1 || $2 - $1 < best { best = $2 - $1 } END { print best }'
}

# Prints the most anonymous memory, in MiB, that a command is seen to have resident.
peak_heap() {
  rm -f out out-lock
  "$@" >/dev/null &
  local process=$!
  while grep -s RssAnon "/proc/$process/status"; do sleep 0.01; done |
    awk '$2 > most { most = $2 } END { printf "%.0f", most / 1024 }'
  wait "$process"
}

# Prints a row of two times and their ratio, the second time being divided by a scale.
compare() {
  awk -v title="$1" -v first="$2" -v second="$3" -v scale="$4" 'BEGIN {
    printf "| %s | %.2f s | %.2f s | %.2f× |\n", title, first, second, second / scale / first
  }'
}

for count in "$small" "$large"; do
  make_tsv "$count" >"$count.tsv"
  "$coppice" load "$count.db" "$count.tsv" --no-header >/dev/null
  "$coppice" dump "$count.db" -o "$count.dump"
done
# mdb_load warns of this key each time, though mdb_dump writes it too.
sed -i '/^db_pagesize=/d' "$small.dump"
mdb_load -n -f "$small.dump" lmdb

load=$(best_time "$coppice" load out "$small.dump")
dump=$(best_time "$coppice" dump "$small.db" -o out)
unsorted=$(best_time "$coppice" load out "$small.tsv" --no-header)

echo "| $small records | coppice | LMDB's tool | Speed-up |"
echo '|---|--:|--:|--:|'
compare 'load a dump' "$load" "$(best_time mdb_load -n -f "$small.dump" out)" 1
compare 'dump to a file' "$dump" "$(best_time mdb_dump -n -f out lmdb)" 1
compare 'dump to /dev/null' "$(best_time "$coppice" dump "$small.db")" \
  "$(best_time mdb_dump -n lmdb)" 1

# Prints a row for a command at the larger size, given its time at the smaller.
scale() {
  echo "$(compare "$1" "$2" "$(best_time "${@:3}")" 10) $(peak_heap "${@:3}") MiB |"
}

echo
echo "| coppice | $small records | $large records | Time per record | Heap at $large |"
echo '|---|--:|--:|--:|--:|'
scale 'load a dump' "$load" "$coppice" load out "$large.dump"
scale 'load unsorted tsv' "$unsorted" "$coppice" load out "$large.tsv" --no-header
scale 'dump to a file' "$dump" "$coppice" dump "$large.db" -o out
