#!/usr/bin/env bash
# Runs a command in namespaces where loopback is the only network, host names come from /etc/hosts
# alone, the sockets under /run are hidden, and the packages unpacked in $COPPICE_CLIENTS appear under
# /usr. Every process in the namespaces ends when the command does.
set -euo pipefail

if [[ $1 != --inside ]]; then
  unshare=(unshare --net --uts --ipc --mount --pid --mount-proc --fork --kill-child)
  ((EUID == 0)) || unshare+=(--map-root-user)
  "${unshare[@]}" true || {
    echo "Cannot make namespaces. Run this as root, or allow unprivileged user namespaces." >&2
    exit 1
  }
  exec "${unshare[@]}" bash "$0" --inside "$@"
fi

ip link set lo up
hostname localhost
mount --no-mtab -t tmpfs tmpfs /run
mount --no-mtab -t tmpfs tmpfs /dev/shm # For 389 Directory Server's named semaphore.
# As root, that server also changes the mode of /dev/null, so it gets one of its own.
if mknod -m 666 /run/null c 1 3 2>/dev/null; then mount --no-mtab --bind /run/null /dev/null; fi
printf '%s: files\n' passwd group hosts services protocols >/run/nsswitch.conf
echo 'nameserver 127.0.0.1' >/run/resolv.conf
for file in nsswitch.conf resolv.conf; do
  [[ ! -e /etc/$file ]] || mount --no-mtab --bind "/run/$file" "/etc/$file"
done
# Several programs have the paths of their modules compiled in. These overlays are read-only.
for folder in usr/{bin,sbin,lib,share}; do
  (cd "$COPPICE_CLIENTS" && mount --no-mtab -t overlay -o "lowerdir=$folder:/$folder" overlay "/$folder")
done
# This shell stays as process 1, which reaps orphans. The kernel ends the rest when it exits.
"${@:2}" || exit
