#!/usr/bin/env bash
source tools/tasks/common.sh

need "${build_packages[@]}" wamerican-insane
configure "$release"
build "$release" tools/coppice/coppice
PATH=$release/tools/coppice:$PATH
words=/usr/share/dict/american-english-insane
folder=$(mktemp -d)
trap 'rm -rf "$folder"' EXIT
cd "$folder"

step() { printf '\n== %s\n' "$1"; }
show() {
  echo "\$ $*"
  "$@"
}

step "Load Debian's word list"
show coppice load words.db "$words" --format tsv
show coppice put words.db zebra striped

step "A second process starts to dump its snapshot, and pauses after one line"
exec 3< <(coppice dump words.db --format tsv)
reader=$!
IFS= read -r first <&3

step "Meanwhile the first writes, without waiting for it"
show coppice put words.db zebra spotted
show coppice del words.db zygote
show coppice get words.db zebra
printf '\n'
show coppice readers words.db

step "The reader goes on, and still sees the store as it was"
{ printf '%s\n' "$first" && cat <&3; } >snapshot.tsv
wait "$reader"
show grep -P '^(zebra|zygote)(\t|$)' snapshot.tsv
grep -qx $'zebra\tstriped' snapshot.tsv
cut -f 1 snapshot.tsv | cmp - <(LC_ALL=C sort -u "$words")
echo "Its $(wc -l <snapshot.tsv) keys are the word list, sorted by bytes."

step "Dump and verify"
show coppice dump words.db -o words.mdb
show head -n 10 words.mdb
show coppice verify words.db
