#!/usr/bin/env bash
# Needs no packages of the other architecture: GoogleTest and xxHash are compiled from their source.
source tools/tasks/common.sh

need g++-aarch64-linux-gnu qemu-user googletest libboost-dev libxxhash-dev
cross=$PWD/.build/cross
google=/usr/src/googletest
mkdir -p "$cross"
compile=(aarch64-linux-gnu-g++ -std=c++20 -O1 -Wall -Wextra -Werror -Wno-missing-field-initializers
  "-DCOPPICE_SOURCE_DIR=\"$PWD\"" -I. -Iinclude -Ilib -Itests -isystem "$google"/googletest/include
  -isystem "$google"/googlemock/include -isystem "$google"/googletest -isystem "$google"/googlemock)

# unit NAME SOURCE...: prints the command that compiles those sources as one, less any that
# needs another library or system.
unit() {
  printf '#include <%s>\n' "${@:2}" | grep -Ev '_(zstd|sodium|macos)\.cpp' >"$cross/$1.cpp"
  printf '%q ' "${compile[@]}" -c "$cross/$1.cpp" -o "$cross/$1.o"
  echo
}

{
  unit tests tests/{page,space,tree,db}/*_test.cpp tests/{file/damage,file/golden,meta/power_cut}_test.cpp
  unit engine lib/{os,os/linux,crypto,page,lock,space,file,meta,sharing,alloc,write,tree,db,check,compact,copy}/*.cpp
  unit support tests/support/{.,model,crash,damage}/*.cpp
  unit google src/gtest-all.cc src/gmock-all.cc
  printf '#define %s\n' XXH_STATIC_LINKING_ONLY XXH_IMPLEMENTATION >"$cross/defines.h"
  unit xxhash "$cross/defines.h" xxhash.h
} | in_parallel
"${compile[0]}" "$cross"/*.o -o "$cross/coppice-tests"
# qemu spends memory on every page that was ever mapped. Under a limit, a store maps few to spare.
ulimit -v $((64 << 20))
COPPICE_SCALE=${COPPICE_SCALE:-0.1} qemu-aarch64 -L /usr/aarch64-linux-gnu "$cross/coppice-tests" --gtest_brief=1
