#!/usr/bin/env bash
source tools/tasks/common.sh

need "${build_packages[@]}" "${test_packages[@]}" "${bench_packages[@]}" "${clang_packages[@]}" \
  clang-format-19 clang-tidy-19 mypy shellcheck
tracked() { git ls-files --cached --others --exclude-standard -z -- "$@"; }

tracked '*.cpp' '*.hpp' | xargs -0 clang-format-19 --dry-run --Werror
tracked '*.sh' '*.bash' tools/dev .ci/run | xargs -0 shellcheck --external-sources
for folder in tools/tasks tests/{command,lmdb,project}; do
  tracked "$folder/*.py" | xargs -0 -r mypy --strict --cache-dir=.build/mypy --no-error-summary
done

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
