#!/usr/bin/env bash
# Prints the path of the reference's first page. A comment that Doxygen cannot read fails the task.
source tools/tasks/common.sh

need doxygen
rm -rf .build/docs
mkdir -p .build/docs
doxygen docs/Doxyfile >&2
echo "$PWD/.build/docs/html/index.html"
