#!/usr/bin/env bash
# Only the GoogleTest programs count, and only their own process: a forked child's lines do not.
source tools/tasks/common.sh

need "${build_packages[@]}" "${test_packages[@]}" gcovr
covered=$PWD/.build/coverage
configure "$covered" -Dtests=true -Dcommand=disabled -Db_coverage=true -Doptimization=0 -Ddefault_library=shared
build "$covered"
find "$covered" -name '*.gcda' -delete
export COPPICE_SCALE=${COPPICE_SCALE:-0.25}
printf '%q --gtest_brief=1\n' "$covered/tests/coppice-tests" "$covered/tests/lmdb/lmdb-tests" | in_parallel
gcovr --root . --filter lib/ --gcov-ignore-parse-errors --fail-under-line 90 "$covered"
