#!/usr/bin/env bash
# Builds Coppice on the portable back end, with musl, and for macOS, and runs the tests of the first
# two. Arguments choose among `portable`, `musl` and `macos`.
source tools/tasks/common.sh

ports=$PWD/.build/ports
google=/usr/src/googletest
options=(-Dtests=true -Db_ndebug=false -Doptimization=0 -Ddebug=false -Ddefault_library=shared
  -Dunity_size=40)
export COPPICE_SCALE=${COPPICE_SCALE:-0.05}
export ZIG_GLOBAL_CACHE_DIR=$ports/zig-cache ZIG_LOCAL_CACHE_DIR=$ports/zig-cache

# Debian has its libraries built for glibc alone, so Zig compiles them from Debian's sources.
fetch_sources() {
  [[ ! -d $ports/sources ]] || return 0
  local mirror apt=$ports/apt packages=(bzip2 libsodium libzstd simdjson xz-utils zlib)
  echo "Unpacking these Debian source packages under .build/ports: ${packages[*]}" >&2
  rm -rf "$apt"
  mkdir -p "$apt"/{lists/partial,sources}
  local get=(apt-get -qq -o "Dir::State::Lists=$apt/lists" -o "Dir::Cache=$apt"
    -o Debug::NoLocking=true -o APT::Sandbox::User=root -o Acquire::Retries=3
    -o Acquire::Languages=none)
  "${get[@]}" update >&2
  # shellcheck disable=SC2016 # apt expands it.
  mirror=$("${get[@]}" indextargets --format '$(REPO_URI)' 'Origin: Debian' 'Codename: bookworm' |
    sed -n 1p)
  echo "deb-src [signed-by=/usr/share/keyrings/debian-archive-keyring.gpg] $mirror bookworm main" \
    >"$apt/sources.list"
  get+=(-o "Dir::Etc::SourceList=$apt/sources.list" -o Dir::Etc::SourceParts=-)
  "${get[@]}" update >&2
  (cd "$apt/sources" && "${get[@]}" source "${packages[@]}" >/dev/null)
  mv "$apt/sources" "$ports/sources"
}

# library NAME COMPILER ARGUMENT...: prints the command that builds a static library under $root.
library() {
  printf 'mkdir %q && cd %q && ' "$root/$1" "$root/$1"
  printf '%q ' "$root/$2" -w -fPIC -c "${@:3}"
  printf '&& %q ar rcs %q ./*.o\n' "$zig" "$root/lib/lib$1.a"
}

# package NAME LINK_FLAGS [COMPILE_FLAGS]: describes a library under $root to pkg-config.
package() {
  printf 'Name: %s\nDescription:\nVersion: %s\nLibs: -L%s %s\nCflags: %s\n' "$1" \
    "$(pkg-config --modversion "$1")" "$root/lib" "$2" "${3:-}" >"$root/lib/pkgconfig/$1.pc"
}

build_libraries() {
  local from=$ports/sources xz sodium sodium_sources header
  local plain_json=(-DSIMDJSON_IMPLEMENTATION_{ICELAKE,HASWELL,WESTMERE}"=0")
  xz=$(echo "$from"/xz-utils-*/src)
  sodium=$(echo "$from"/libsodium-*/src/libsodium)
  mapfile -t sodium_sources < <(find "$sodium" -name '*.c')
  for header in boost bzlib.h fmt gmock gtest lmdb.h lzma{,.h} nlohmann simdjson.h sodium{,.h} xxhash.h \
    z{conf,dict,lib,std,std_errors}.h; do
    ln -s "/usr/include/$header" "$root/include"
  done
  printf '#define %s\n' XXH_STATIC_LINKING_ONLY XXH_IMPLEMENTATION >"$root/xxhash.c"
  echo '#include <xxhash.h>' >>"$root/xxhash.c"
  {
    library gtest c++ -I"$google"/google{test,mock} "$google"/google*/src/g{test,mock}-al[l].cc
    library zstd cc -DZSTD_DISABLE_ASM "$from"/libzstd-*/lib/{common,compress,decompress,dictBuilder}/*.c
    library simdjson c++ "${plain_json[@]}" "$from"/simdjson-*/singleheader/simdjson.cpp
    library sodium cc -O1 -D{CONFIGURED,HAVE_{PTHREAD,TI_MODE},NATIVE_LITTLE_ENDIAN}"=1" \
      -I"$sodium/include/sodium" -I/usr/include/sodium "${sodium_sources[@]}"
    library xxhash cc -O2 "$root/xxhash.c"
    # The command only reads these three formats.
    library z cc -Dfdopen=fdopen "$from"/zlib-*/{adler32,crc32,inffast,inflate,inftrees,zutil}.c
    library bz2 cc "$from"/bzip2-*/{blocksort,bzlib,compress,crctable,decompress,huffman,randtable}.c
    library lzma cc -DHAVE_{STDBOOL_H,STDINT_H,CHECK_{CRC32,CRC64,SHA256},DECODER_LZMA2} \
      -I"$xz"/{common,liblzma/{api,check,common,delta,lz,lzma,rangecoder,simple}} \
      "$xz"/liblzma/check/{check,crc{32,64}_{fast,table},sha256}.c \
      "$xz"/liblzma/{lz/lz,lzma/lzma,lzma/lzma2}_decoder.c \
      "$xz"/liblzma/common/{common,index_hash,block_util,vli_size,{filter,stream_flags}_common}.c \
      "$xz"/liblzma/common/{block,block_header,filter,filter_flags,stream,stream_flags,vli}_decoder.c
  } | in_parallel
  package fmt '' -DFMT_HEADER_ONLY
  package gmock -lgtest
  package gtest -lgtest
  package liblzma -llzma
  package libsodium -lsodium
  package libxxhash -lxxhash
  package libzstd -lzstd
  package nlohmann_json ''
  package simdjson -lsimdjson "${plain_json[*]}"
  package zlib -lz
}

# cross_build NAME ZIG_TARGET SYSTEM PROCESSOR: builds everything in $ports/NAME.
cross_build() {
  local root=$ports/$1-root compiler zig
  python_environment zig meson==1.13.1 ziglang==0.17.1
  zig=$(echo "$environment"/lib/python*/site-packages/ziglang/zig)
  if ! cmp -s tools/tasks/ports.sh "$root/made-by"; then
    fetch_sources
    rm -rf "$root" "${ports:?}/$1"
    mkdir -p "$root"/{include,lib/pkgconfig}
    for compiler in cc c++; do
      printf '#!/bin/bash\nexec %q %s -target %s -g0 -fno-sanitize=undefined -isystem %q "$@"\n' \
        "$zig" "$compiler" "$2" "$root/include" >"$root/$compiler"
      chmod +x "$root/$compiler"
    done
    build_libraries
    # macOS has this library, but Zig lacks the list of its symbols.
    [[ $3 != darwin ]] || cat >"$root/lib/libiconv.tbd" <<END
--- !tapi-tbd
tbd-version: 4
targets: [ arm64-macos ]
install-name: /usr/lib/libiconv.2.dylib
current-version: 7
compatibility-version: 7
exports:
  - targets: [ arm64-macos ]
    symbols: [ _iconv, _iconv_close, _iconv_open ]
...
END
    cat >"$root/cross.ini" <<END
[binaries]
c = '$root/cc'
cpp = '$root/c++'
ar = ['$zig', 'ar']
ranlib = ['$zig', 'ranlib']
pkg-config = 'pkg-config'
[built-in options]
# Debian's Boost is older than Zig's libc++. With modules, macOS's <math.h> spoils <float.h>.
cpp_args = ['-DBOOST_NO_CXX98_FUNCTION_BASE', '-fno-cxx-modules']
cpp_link_args = ['-L$root/lib']
[properties]
# Or Meson would add /usr/include, and so glibc's headers.
boost_includedir = '$root/include'
boost_librarydir = '$root/lib'
needs_exe_wrapper = true
pkg_config_libdir = '$root/lib/pkgconfig'
[host_machine]
system = '$3'
cpu_family = '$4'
cpu = '$4'
endian = 'little'
END
    cp tools/tasks/ports.sh "$root/made-by"
  fi
  local first=()
  [[ -f $ports/$1/build.ninja ]] || first=("$PWD" "--cross-file=$root/cross.ini")
  # When Meson asks Zig about itself, Zig leaves a file in the current folder.
  (cd "$root" && PATH=$environment/bin:$PATH configure "$ports/$1" "${first[@]}" "${options[@]}" -Dlmdb=enabled)
  build "$ports/$1"
}

# run_tests PROGRAM...
run_tests() {
  local program shard
  for program; do
    for shard in 0 1 2 3; do
      printf 'GTEST_TOTAL_SHARDS=4 GTEST_SHARD_INDEX=%s %q --gtest_brief=1\n' "$shard" "$program"
    done
  done | in_parallel
}

need "${build_packages[@]}" "${python_packages[@]}" googletest libgmock-dev
mkdir -p "$ports"
(($# > 0)) || set -- portable musl macos
for port; do
  echo "== $port (at $SECONDS s)"
  case $port in
    portable)
      configure "$ports/portable" "${options[@]}" -Dportable=true
      build "$ports/portable"
      run_tests "$ports"/portable/tests/{coppice-tests,lmdb/lmdb-tests}
      ;;
    musl)
      cross_build musl "$(uname -m)-linux-musl" linux "$(uname -m)"
      run_tests "$ports/musl/tests/coppice-tests"
      ;;
    macos) cross_build macos aarch64-macos.14.0 darwin aarch64 ;;
    *) echo "tools/dev ports takes portable, musl and macos, not $port" >&2 && exit 2 ;;
  esac
done
echo "ports: done in $SECONDS s"
