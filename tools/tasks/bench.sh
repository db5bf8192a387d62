#!/usr/bin/env bash
source tools/tasks/common.sh

need "${build_packages[@]}" "${bench_packages[@]}"
configure "$release" -Dbench=true
build "$release" bench/coppice-{,c-}bench lib/lmdb/liblmdb.so.0.0.0 tools/coppice/coppice
"$release/bench/coppice-bench" "$@"
[[ $* == *--benchmark_filter* ]] || {
  echo
  "$release/bench/coppice-c-bench"
  echo
  bash bench/command.sh "$release"
}
