#!/usr/bin/env bash
source tools/tasks/common.sh

need "${build_packages[@]}" "${test_packages[@]}"
configure "$release" -Dtests=true
build "$release"
(($# == 0)) || exec "$release/tests/coppice-tests" "$@"
run_suites "$release" tests --ignore=tests/clients
