#!/usr/bin/env bash
# Runs the library's tests on several file systems, and cuts the power of real ones.
source tools/tasks/common.sh

form=${1:-long}
if (($# > 1)) || [[ $form != long && $form != short ]]; then
  echo "usage: tools/dev filesystems [short]" >&2
  exit 2
fi

need "${build_packages[@]}" "${test_packages[@]}" btrfs-progs e2fsprogs kmod mount util-linux xfsprogs
configure_checked
build "$checked" tests/coppice-tests tests/filesystems/power-cuts

as_root=()
if ((EUID != 0)); then
  echo "Mounting needs root, so the rest runs with sudo." >&2
  as_root=(sudo "--preserve-env=COPPICE_SEED,COPPICE_SCALE,TMPDIR")
fi
exec "${as_root[@]}" bash tests/filesystems/isolate.sh bash tests/filesystems/run.sh "$checked" "$form"
