#!/usr/bin/env bash
# run.sh BUILD long|short: the library's tests on each file system, and then the power cuts.
# It makes mounts, so it must run under isolate.sh.
source tools/tasks/common.sh

build=$1
form=$2
(($$ == 1)) || {
  echo "Run this through tools/dev filesystems." >&2
  exit 2
}
PATH=$PATH:/usr/sbin:/sbin
export COPPICE_SEED=${COPPICE_SEED:-1}

if [[ $form == short ]]; then
  export COPPICE_SCALE=${COPPICE_SCALE:-0.05}
  cuts_per_team=25
else
  cuts_per_team=300
fi
failed=()
skipped=()

# lacking TYPE...: prints what keeps this machine from mounting those types, if anything does.
lacking() {
  local type
  for type; do
    if ! grep -qw "$type" /proc/filesystems && ! modprobe -q "fs-$type"; then
      echo "this kernel has no $type file system"
      return
    fi
    if [[ $type != tmpfs && $type != overlay && ! -b $(losetup --find 2>/dev/null) ]]; then
      echo "this machine has no free loop device"
      return
    fi
  done
}

# step NAME TYPES COMMAND...: runs the command if the machine has those types of file system.
step() {
  local name=$1 types reason start=$SECONDS
  read -ra types <<<"$2"
  echo "== $name"
  reason=$(lacking "${types[@]}")
  if [[ -z $reason ]]; then
    # A subshell in the background keeps `set -e`, which a condition would turn off.
    "${@:3}" &
    wait $! || failed+=("$name")
    echo "$name took $((SECONDS - start)) s"
  elif [[ $form == short ]]; then
    echo "Skipped: $reason."
    skipped+=("$name")
  else
    echo "Failed: $reason."
    failed+=("$name")
  fi
}

# mount_image TYPE FOLDER [SIZE]: the image has no name, so its memory is freed when it is unmounted.
mount_image() {
  truncate --size "${3:-8G}" "$2.image"
  "mkfs.$1" -q "$2.image" >/dev/null
  mount -t "$1" -o loop "$2.image" "$2"
  rm "$2.image"
}

# mount_new TYPE FOLDER
mount_new() {
  case $1 in
    tmpfs) mount -t tmpfs tests "$2" ;;
    overlay)
      mount_image ext4 "$2"
      mkdir "$2"/{lower,upper,work}
      mount -t overlay tests -o "lowerdir=$2/lower,upperdir=$2/upper,workdir=$2/work" "$2"
      ;;
    *) mount_image "$1" "$2" ;;
  esac
  chmod 1777 "$2"
}

# test_on TYPE
test_on() {
  # This is not local, because the trap runs after the function has returned.
  folder=$TMPDIR/$1
  mkdir "$folder"
  trap 'while umount --quiet "$folder" 2>/dev/null; do :; done' EXIT
  mount_new "$1" "$folder"
  # Some tests choose /dev/shm for speed, so each process finds the same file system there.
  for shard in 0 1; do
    # shellcheck disable=SC2016
    printf '%q ' env "TMPDIR=$folder" GTEST_TOTAL_SHARDS=2 "GTEST_SHARD_INDEX=$shard" \
      unshare --mount bash -ec 'mount --bind "$TMPDIR" /dev/shm; exec "$@"' _ \
      "$build/tests/coppice-tests" --gtest_brief=1
    echo
  done | in_parallel | sed '/^COPPICE_SEED=/d'
}

# fill TYPE: runs the test of a full disk on a small image.
fill() {
  folder=$TMPDIR/full-$1
  mkdir "$folder"
  trap 'umount --quiet "$folder"' EXIT
  mount_image "$1" "$folder" 320M
  TMPDIR=$folder COPPICE_FILL_DISK=1 "$build/tests/coppice-tests" --gtest_brief=1 --gtest_filter='*.AFullDisk*'
}

echo "COPPICE_SEED=$COPPICE_SEED"
step "tests on XFS" xfs test_on xfs
step "tests on btrfs" btrfs test_on btrfs
step "tests on tmpfs" tmpfs test_on tmpfs
step "tests on overlayfs" "overlay ext4" test_on overlay
for type in ext4 xfs btrfs; do step "test of a full $type" "$type" fill "$type"; done
step "power cuts on ext4" ext4 "$build/tests/filesystems/power-cuts" ext4 "$cuts_per_team"
step "power cuts on XFS" xfs "$build/tests/filesystems/power-cuts" xfs "$cuts_per_team"

for name in "${skipped[@]}"; do echo "filesystems: skipped the $name"; done
for name in "${failed[@]}"; do echo "filesystems: FAILED the $name"; done
((${#failed[@]} == 0)) || exit 1
echo "filesystems: no failures"
