#!/usr/bin/env bash
# Prints the paths of two wheels, for Python 3.11 and for 3.12 and later, after trying each. They are
# built with conda-forge's compiler for glibc 2.28, and bundle the libraries that a system may lack.
source tools/tasks/common.sh

need libxxhash-dev pkg-config ninja-build
command -v micromamba >/dev/null || { echo "tools/dev wheel needs micromamba" >&2 && exit 1; }
python_environment wheel-tools auditwheel patchelf wheel
PATH=$PATH:$environment/bin
tools=$PWD/.build/wheel-compiler
output=$PWD/.build/wheel
stage=$(mktemp -d)
trap 'rm -rf "$stage"' EXIT

# The packages whose code ends up in the wheels, apart from xxHash and nanobind.
bundled=(bzip2 fmt libboost-headers liblzma-devel libsodium lmdb nlohmann_json simdjson zlib zstd)

# conda_environment FOLDER PACKAGE...
conda_environment() {
  [[ $(cat "$1/installed" 2>/dev/null) != "${*:2}" ]] || return 0
  echo "Installing these conda-forge packages under .build: ${*:2}" >&2
  rm -rf "$1"
  micromamba create --quiet --yes --prefix "$1" --override-channels --channel conda-forge "${@:2}" >&2
  echo "${*:2}" >"$1/installed"
}

set_up_compiler() {
  conda_environment "$tools" "gxx_linux-$(uname -m | sed s/x86_//)=14" \
    "sysroot_linux-$(uname -m | sed s/x86_//)=2.28" libboost-devel "${bundled[@]}"
  # Debian's xxHash chooses the widest vectors at run time, and conda-forge's does not.
  cp /usr/include/xxhash.h "$tools/include"
  cp -d "$(pkg-config --variable=libdir libxxhash)"/libxxhash.so* "$tools/lib"
  sed "s|^prefix=.*|prefix=$tools|; s|^libdir=.*|libdir=$tools/lib|" \
    "$(pkg-config --path libxxhash)" >"$tools/lib/pkgconfig/libxxhash.pc"
}

# Runs a command quietly, unless it fails.
quietly() { "$@" >"$stage/log" 2>&1 || { cat "$stage/log" >&2 && false; }; }

# build_plain PYTHON_FOLDER USES_STABLE_ABI: both wheels share one build of all but the binding.
build_plain() {
  quietly "$1/bin/python" -m pip install meson-python nanobind==2.15.0 pytest
  # libgcc stays shared, because glibc unwinds a daemon thread's stack through the system's.
  PATH=$1/bin:$PATH CXX=$tools/bin/$(uname -m)-conda-linux-gnu-g++ BOOST_ROOT=$tools \
    CXXFLAGS="-isystem $tools/include" LDFLAGS="-L$tools/lib -static-libstdc++ -s" \
    PKG_CONFIG_LIBDIR=$tools/lib/pkgconfig:$tools/share/pkgconfig \
    quietly "$1/bin/python" -m pip wheel --no-deps --no-build-isolation --wheel-dir "$stage/plain" . \
    --config-settings=build-dir=.build/wheel-build \
    --config-settings=setup-args=-Dlmdb=enabled \
    --config-settings="setup-args=-Dpython.allow_limited_api=$2"
}

# copy_licences PYTHON_FOLDER TARGET
copy_licences() {
  local package source site
  mkdir -p "$2"/{xxhash,nanobind,robin-map}
  for package in "${bundled[@]}"; do
    source=$(python3 -c 'import json, sys; print(json.load(sys.stdin)["link"]["source"])' \
      <"$(echo "$tools/conda-meta/$package"-[0-9]*.json)")
    cp -r "$source/info/licenses" "$2/$package"
  done
  site=$("$1/bin/python" -c 'import sysconfig; print(sysconfig.get_path("purelib"))')
  cp /usr/share/doc/libxxhash0/copyright "$2/xxhash"
  cp "$site"/nanobind-*.dist-info/licenses/* "$2/nanobind"
  sed '/\*\//q' "$site/nanobind/ext/robin_map/include/tsl/robin_map.h" >"$2/robin-map/LICENSE"
}

# repair TREE FOLDER_SUFFIX WHEEL_FOLDER: packs an unpacked wheel, and bundles what it needs.
repair() {
  local packed
  packed=$(mktemp -d -p "$stage")
  quietly wheel pack --dest-dir "$packed" "$1"
  LD_LIBRARY_PATH=$tools/lib quietly auditwheel repair --only-plat --plat "manylinux_2_28_$(uname -m)" \
    --lib-sdir="$2" --wheel-dir "$3" "$packed"/*.whl
  rm -r "$1"
}

# The module and the command are installed in folders that have no fixed path between them. So each
# is repaired by itself, and the command gets its libraries in the data folder, which it joins.
finish_wheel() {
  local tree name
  quietly wheel unpack --dest "$stage/tree" "$stage"/plain/*.whl
  tree=$(echo "$stage"/tree/*)
  name=$(basename "$tree")
  mv "$tree/$name.data/scripts" "$tree/$name.data/data/bin"
  mv "$tree/$name.data" "$stage/data"
  copy_licences "$1" "$tree/$name.dist-info/licenses"
  repair "$tree" .libs "$stage/half"
  quietly wheel unpack --dest "$stage/tree" "$stage"/half/*.whl
  mv "$stage/data" "$tree/$name.data"
  repair "$tree" "${name#coppice}.data/data/libexec/coppice-libs" "$stage/whole"
  rm -r "$stage"/{plain,half}
}

# try_wheel PYTHON_FOLDER WHEEL: it is installed in the way that moves the most.
try_wheel() (
  tests=$PWD/tests/python
  cd "$(mktemp -d -p "$stage")"
  quietly "$1/bin/python" -m pip install --no-index --target trial "$2"
  export PYTHONPATH=$PWD/trial
  quietly "$1/bin/python" "${pytest[@]:1}" "$tests"/test_{against_dict,interpreter,writers}.py
  "$1/bin/python" -c 'import coppice; coppice.open("shop.db")[b"apple"] = b"red"'
  [[ $(trial/bin/coppice get shop.db apple) == red ]]
  trial/bin/coppice exec -- "$1/bin/python" -c \
    'import ctypes; ctypes.CDLL("liblmdb.so.0"); assert "trial/libexec" in open("/proc/self/maps").read()'
)

set_up_compiler
rm -rf "$output"
mkdir -p "$output"
for version in 3.11 3.12; do
  python=$PWD/.build/wheel-python$version
  conda_environment "$python" "python=$version" pip
  build_plain "$python" "$([[ $version == 3.11 ]] && echo false || echo true)"
  finish_wheel "$python"
  try_wheel "$python" "$stage"/whole/*.whl
  mv "$stage"/whole/*.whl "$output"
done
realpath "$output"/*.whl
