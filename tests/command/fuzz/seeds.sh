#!/bin/bash
# Writes seeds for the parser fuzzers into a folder for each format in DIR.
#
# Usage: tests/command/fuzz/seeds.sh BUILD DIR
set -euo pipefail

coppice=${1:?usage: seeds.sh BUILD DIR}/tools/coppice/coppice
seeds=${2:?usage: seeds.sh BUILD DIR}
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
store=$scratch/seeds.db
mkdir -p "$seeds"/{tsv,csv,mdb,jsonl}

printf 'apple\tred\nfig\npêche 🍑\ta\\b\t"c"\n' | "$coppice" load "$store" --format tsv >/dev/null
"$coppice" put "$store" --table binary --hex 00ff0a5c 0d80
printf '%s\n' VERSION=3 database=flags dupsort=1 dupfixed=1 integerkey=1 reversedup=1 HEADER=END \
  ' 01000000' ' 6162' DATA=END \
  VERSION=3 'coppice_name=a\0ab' coppice_key_order=descending coppice_duplicates=sorted \
  coppice_value_order=descending coppice_compress_prefixes=1 coppice_user_flags=260 HEADER=END \
  DATA=END | "$coppice" load "$store" >/dev/null

"$coppice" dump "$store" --print >"$seeds/mdb/print"
"$coppice" dump "$store" >"$seeds/mdb/plain"
"$coppice" dump "$store" --format tsv --table '' >"$seeds/tsv/plain"
"$coppice" dump "$store" --format jsonl --table '' >"$seeds/jsonl/plain"
"$coppice" dump "$store" --format jsonl --table binary >"$seeds/jsonl/base64"
echo '{"key": -1.5e3, "value": {"a": [true, false, null, "\ud83c\udf51"]}}' \
  >"$seeds/jsonl/nested"

printf '[\n {"key": 1, "value": "]"},\n {"key": 2, "value": {}}\n]' >"$seeds/jsonl/array"
echo '{"all": [{"key": 1, "value": 2}], "count": 1}' >"$seeds/jsonl/wrapped"
echo '{"x": [{"y": [1]}], "all": [[{"a": {"key": "k"}, "value": null}]]}' >"$seeds/jsonl/deep"
printf '%s\n' "k,v" "'=1,\"a\\\"b\"" 'k,v' ' ,' 'Total,-5' >"$seeds/csv/doubtful"
"$coppice" dump "$store" --format csv --table '' --header >"$seeds/csv/plain"
printf 'sep=;\r# note\rkey;value;\ra;"1,5\n""b""";\r;;\r' >"$seeds/csv/spreadsheet"

for format in tsv csv mdb jsonl; do
  for tool in gzip bzip2 xz zstd; do "$tool" <"$seeds/$format/plain" >"$seeds/$format/$tool"; done
  sed -e '1s/^/\xef\xbb\xbf/' -e 's/$/\r/' "$seeds/$format/plain" >"$seeds/$format/windows"
  iconv -f UTF-8 -t UTF-16 "$seeds/$format/plain" >"$seeds/$format/utf16"
done
