#!/usr/bin/env bash
source tools/tasks/common.sh

need "${build_packages[@]}" "${test_packages[@]}" "${bench_packages[@]}" "${clang_packages[@]}" \
  clang-format-19 clang-tidy-19 mypy python3-venv shellcheck
tracked() { git ls-files --cached --others --exclude-standard -z -- "$@"; }

tracked '*.cpp' '*.hpp' | xargs -0 clang-format-19 --dry-run --Werror
tracked '*.sh' '*.bash' tools/dev .ci/run | xargs -0 shellcheck --external-sources
tracked 'tools/tasks/*.py' | xargs -0 mypy --strict --cache-dir=.build/mypy --no-error-summary

# Debian 12 has no ruff, so pip installs it into a virtual environment.
ruff_version=0.17.8
venv=$PWD/.build/ruff-$ruff_version
if [[ ! -x $venv/bin/ruff ]]; then
  echo "Installing ruff $ruff_version under .build" >&2
  /usr/bin/python3 -m venv "$venv"
  "$venv/bin/pip" install --quiet --only-binary :all: "ruff==$ruff_version"
fi
tracked '*.py' | xargs -0 "$venv/bin/ruff" check --quiet --no-cache --config tools/ruff.toml

# Most of the checker's time goes into the standard headers, so each target is one unit.
lint=$PWD/.build/lint
CXX=clang++-19 configure "$lint" -Dtests=true -Dfuzz=true -Dbench=true -Db_ndebug=false -Dunity_size=1000
grep -o '"file": "[^"]*' "$lint/compile_commands.json" | cut -d '"' -f 4 | sort -u |
  while read -r unit; do
    printf 'clang-tidy-19 --quiet --config-file=.clang-tidy -p %q %q 2>&1 | grep -v " generated.$"; ' \
      "$lint" "$lint/$unit"
    # shellcheck disable=SC2016
    echo 'exit "${PIPESTATUS[0]}"'
  done | in_parallel
echo "lint: clean"
