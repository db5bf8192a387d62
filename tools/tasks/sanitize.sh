#!/usr/bin/env bash
source tools/tasks/common.sh

configure_sanitized
build "$sanitized"
# This run doubles as the one in which every call is interrupted and every transfer is short.
# LMDB's clients cannot load a sanitized library, so its own tests stand in for theirs.
COPPICE_STAMMER=1 COPPICE_SCALE=${COPPICE_SCALE:-0.15} run_suites "$sanitized" tests/command

threaded=$PWD/.build/threaded
CXX=clang++-19 configure "$threaded" -Dtests=true -Dcommand=disabled -Dlmdb=disabled \
  -Db_sanitize=thread -Db_lundef=false -Db_ndebug=false -Doptimization=0 -Dcpp_args=-gline-tables-only
build "$threaded" tests/thread-tests
TSAN_OPTIONS=halt_on_error=1 "$threaded/tests/thread-tests" --gtest_brief=1
