#!/usr/bin/env bash
# Prints the path of a wheel, after trying it in a new virtual environment. It has its own copy of each
# shared library that it needs, apart from those that every Linux has.
source tools/tasks/common.sh

need "${build_packages[@]}" "${python_packages[@]}"
python_environment wheel-tools auditwheel patchelf
stage=$(mktemp -d)
trap 'rm -rf "$stage"' EXIT
rm -rf .build/wheel

"$environment/bin/pip" wheel --quiet --no-deps --wheel-dir "$stage/plain" . >&2
PATH=$environment/bin:$PATH auditwheel repair --wheel-dir .build/wheel "$stage"/plain/*.whl \
  2>"$stage/log" || { cat "$stage/log" >&2 && false; }
wheel=$(realpath .build/wheel/*.whl)

cd "$stage"
/usr/bin/python3 -m venv trial
trial/bin/pip install --quiet --no-index "$wheel" >&2
trial/bin/python -c 'import coppice; coppice.open("shop.db")[b"apple"] = b"red"'
[[ $(trial/bin/coppice get shop.db apple) == red ]]
echo "$wheel"
