#!/usr/bin/env bash
source tools/tasks/common.sh

need "${build_packages[@]}" "${test_packages[@]}" "${bench_packages[@]}" "${clang_packages[@]}" \
  "${python_packages[@]}" clang-format-19 clang-tidy-19 shellcheck
tracked() { git ls-files --cached --others --exclude-standard -z -- "$@"; }

tracked '*.cpp' '*.hpp' '*.c' '*.h' | xargs -0 clang-format-19 --dry-run --Werror
tracked '*.sh' '*.bash' tools/dev .ci/run | xargs -0 shellcheck --external-sources

# Most of clang-tidy's time goes into the standard headers, so each target is one unit.
lint=$PWD/.build/lint
CXX=clang++-19 configure_python "$lint" -Dtests=true -Dfuzz=true -Dbench=true -Db_ndebug=false \
  -Dunity_size=1000

tracked '*.py' '*.pyi' | xargs -0 "$environment/bin/ruff" check --quiet --no-cache --config tools/ruff.toml
"$environment/bin/mypy" --strict --cache-dir=.build/mypy --no-error-summary tools/tasks lib/python/coppice

grep -o '"file": "[^"]*' "$lint/compile_commands.json" | cut -d '"' -f 4 | sort -u |
  while read -r unit; do
    printf 'clang-tidy-19 --quiet --config-file=.clang-tidy -p %q %q 2>&1 | grep -v " generated.$"; ' \
      "$lint" "$lint/$unit"
    # shellcheck disable=SC2016
    echo 'exit "${PIPESTATUS[0]}"'
  done | in_parallel
echo "lint: clean"
