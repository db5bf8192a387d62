#!/usr/bin/env bash
source tools/tasks/common.sh

need "${build_packages[@]}" "${bench_packages[@]}"
configure "$release" -Dbench=true
build "$release" bench/coppice-growth
exec "$release/bench/coppice-growth" "$@"
