#!/usr/bin/env bash
source tools/tasks/common.sh

need "${build_packages[@]}" "${python_packages[@]}"
configure_python "$release"
build "$release" python-package
python_environment python-peers lmdb diskcache
PYTHONPATH=$release/lib/python exec "$environment/bin/python" -B bench/python.py "$@"
