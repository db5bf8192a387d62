#!/usr/bin/env bash
source tools/tasks/common.sh

need "${build_packages[@]}" "${test_packages[@]}" "${python_packages[@]}"
configure_checked
configure_python "$checked"
build "$checked"
(($# == 0)) || exec "$checked/tests/coppice-tests" "$@"
run_suites "$checked" tests --ignore=tests/clients --ignore=tests/python
