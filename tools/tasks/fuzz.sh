#!/usr/bin/env bash
# Corpora grow under .build/corpus, and an input that fails is left there as crash-*.
source tools/tasks/common.sh

seconds=${1:-60}
configure_sanitized
build "$sanitized"
corpus=$PWD/.build/corpus
mkdir -p "$corpus"/{operations,receiver,store}
bash tests/command/fuzz/seeds.sh "$sanitized" "$corpus"
# These read their input as a list of choices, so any bytes are a seed.
/usr/bin/python3 -c '
import pathlib, random, sys
for seed in range(16):
    for name, size in ("operations", 4000), ("receiver", 64), ("store", 64):
        pathlib.Path(sys.argv[1], name, f"seed{seed}").write_bytes(random.Random(seed).randbytes(size))
' "$corpus"

for fuzzer in "$sanitized"/tests/{fuzz,command/fuzz}/fuzz-*; do
  [[ -f $fuzzer ]] || continue
  name=${fuzzer##*/fuzz-}
  printf '%q -max_total_time=%q -timeout=60 -artifact_prefix=%q %q >%q 2>&1 && ' \
    "$fuzzer" "$seconds" "$corpus/" "$corpus/$name" "$corpus/$name.log"
  # shellcheck disable=SC2016
  printf 'echo "%s: $(tail -n 1 %q)" || { tail -n 60 %q; false; }\n' "$name" "$corpus/$name.log" "$corpus/$name.log"
done | in_parallel
