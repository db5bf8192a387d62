#!/usr/bin/env bash
# isolate.sh COMMAND...: runs the command in new mount and PID namespaces, with an empty TMPDIR that
# only it can see. However it ends, its processes, mounts and temporary files go with the namespaces.
set -euo pipefail

namespaces=(unshare --mount --propagation private --pid --mount-proc --kill-child)
"${namespaces[@]}" true || {
  echo "This machine does not let root make mount and PID namespaces." >&2
  exit 1
}

folder=$(mktemp -d)
trap '{ kill -KILL $(jobs -p) && wait; } 2>/dev/null || true; rmdir "$folder"' EXIT
# The command runs in the background, because the shell acts on a signal at once only in `wait`.
# shellcheck disable=SC2016
TMPDIR=$folder setpriv --pdeathsig KILL "${namespaces[@]}" \
  bash -ec 'mount -t tmpfs scratch "$TMPDIR"; exec "$@"' _ "$@" &
wait $!
