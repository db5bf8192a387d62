# What the tasks of tools/dev share. They run from the top of the checkout.
# shellcheck shell=bash disable=SC2034
set -euo pipefail

build_packages=(g++ meson ninja-build pkg-config libboost-dev libxxhash-dev libfmt-dev
  nlohmann-json3-dev libsimdjson-dev zlib1g-dev libbz2-dev liblzma-dev libzstd-dev libsodium-dev
  liblmdb-dev dpkg-dev)
test_packages=(libgtest-dev libgmock-dev python3-pytest python3-xxhash python3-nacl python3-zstandard
  python3-lmdb lmdb-utils ldb-tools chromium wamerican-insane cmake make git groff-base spin bzip2
  xz-utils zstd)
bench_packages=(libbenchmark-dev librocksdb-dev libsqlite3-dev lmdb-utils wamerican-insane time)
python_packages=(python3-dev python3-venv)
clang_packages=(clang-19 libclang-rt-19-dev llvm-19)

release=$PWD/.build/release
checked=$PWD/.build/checked
pytest=(/usr/bin/python3 -B -m pytest -q -p no:cacheprovider)

# Installs those of the packages that are missing, and says so first.
need() {
  local missing=() package as_root=()
  for package; do
    [[ $(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null) == installed ]] ||
      missing+=("$package")
  done
  ((${#missing[@]})) || return 0
  ((EUID == 0)) || as_root=(sudo)
  echo "Installing these Debian packages${as_root:+, with sudo}: ${missing[*]}" >&2
  "${as_root[@]}" apt-get update -qq >&2
  "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive \
    apt-get install -y -qq --no-install-recommends "${missing[@]}" >/dev/null
}

# configure FOLDER OPTION...: sets up a build folder, or adds to its options.
configure() {
  local output command=(setup --prefix=/usr -Dwerror=true)
  if [[ -f $1/build.ninja ]]; then
    (($# > 1)) || return 0
    # The folder has to know of any new option before that can be set.
    ninja -C "$1" build.ninja >/dev/null
    command=(configure)
  fi
  output=$(meson "${command[@]}" "$@") || {
    echo "$output" >&2
    return 1
  }
}

# build FOLDER [TARGET...]
build() { ninja -j "$(nproc)" -C "$@" >&2; }

# The tests run on an optimised build that keeps its assertions.
configure_checked() { configure "$checked" -Db_ndebug=false -Dtests=true; }

# python_environment NAME PIP_ARGUMENT...: sets $environment to a virtual environment under .build that
# has those packages.
python_environment() {
  environment=$PWD/.build/$1
  [[ $(cat "$environment/installed" 2>/dev/null) != "${*:2}" ]] || return 0
  echo "Installing these Python packages under .build: ${*:2}" >&2
  /usr/bin/python3 -m venv --clear "$environment"
  "$environment/bin/pip" install --quiet --only-binary :all: "${@:2}" >&2
  echo "${*:2}" >"$environment/installed"
}

# configure_python FOLDER OPTION...: adds the Python package to a build. $environment then has the
# tools that check and test it.
configure_python() {
  python_environment python mypy==2.5.0 nanobind==2.15.0 'numpy>=2,<3' 'pytest>=8' ruff==0.17.8
  configure "$@" -Dpython=true "-Dnanobind_dir=$(echo "$environment"/lib/python*/site-packages/nanobind)"
}

# One build serves the sanitized tests and the fuzzers.
configure_sanitized() {
  need "${build_packages[@]}" "${test_packages[@]}" "${clang_packages[@]}"
  local flags=(-gline-tables-only -fsanitize=fuzzer-no-link -fno-sanitize-recover=all
    "-fno-sanitize-coverage=trace-cmp,indirect-calls")
  sanitized=$PWD/.build/sanitized
  CXX=clang++-19 configure "$sanitized" -Dtests=true -Dfuzz=true -Db_sanitize=address,undefined \
    -Db_lundef=false -Db_ndebug=false -Doptimization=1 -Ddefault_library=shared \
    -Dcpp_args="${flags[*]}" \
    -Dcpp_link_args=-fsanitize=fuzzer-no-link
}

# Runs the lines of standard input as commands, one per processor at a time, and prints the output of
# each when it ends. Fails if any does.
in_parallel() {
  # shellcheck disable=SC2016
  xargs -d '\n' -n 1 -P "$(nproc)" bash -c \
    'output=$(eval "$1" 2>&1); status=$?; [[ -z $output ]] || echo "$output"; exit $((status != 0))' _
}

# run_suites FOLDER PYTEST_ARGUMENT...: runs the tests of a build, and prints one closing line.
run_suites() {
  local reports status=0
  export COPPICE_BUILD=$1
  reports=$(mktemp -d)
  {
    printf '%q ' "${pytest[@]}" "--junitxml=$reports/python.xml" "${@:2}"
    echo
    for shard in 0 1; do
      printf 'GTEST_TOTAL_SHARDS=2 GTEST_SHARD_INDEX=%s %q --gtest_brief=1 --gtest_output=xml:%q\n' \
        "$shard" "$1/tests/coppice-tests" "$reports/library$shard.xml"
    done
    printf '%q --gtest_brief=1 --gtest_output=xml:%q\n' "$1/tests/lmdb/lmdb-tests" "$reports/lmdb.xml"
    if [[ -d $1/lib/python ]]; then
      printf '%q ' env "PYTHONPATH=$1/lib/python" "$environment/bin/python" "${pytest[@]:1}" \
        "--junitxml=$reports/package.xml" tests/python
      echo
    fi
  } | in_parallel || status=1
  /usr/bin/python3 tools/tasks/tally.py "$reports"/*.xml || status=1
  rm -r "$reports"
  return "$status"
}
