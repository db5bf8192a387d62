"""Runs the command where some system calls fail, as on a plain file system or in a service."""

import os

from driver import COMMAND, Result, run

LAUNCHER = """
#include <errno.h>
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <unistd.h>

int main(int argc, char** argv) {
  struct sock_filter rules[] = {
      BPF_STMT(BPF_LD | BPF_W | BPF_ABS, 0),
%s
      BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW)};
  struct sock_fprog filter = {sizeof rules / sizeof *rules, rules};
  if (prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0)) return 125;
  if (prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &filter)) return 125;
  return execv(argv[1], argv + 1);
}
"""
RULE = """
#ifdef SYS_{call}
      BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, SYS_{call}, 0, 1), BPF_STMT(BPF_RET | BPF_K, {action}),
#endif
"""

NO_CHMOD = dict.fromkeys(["chmod", "fchmod", "fchmodat"], "EPERM")
NO_CHOWN = dict.fromkeys(["chown", "fchown", "lchown", "fchownat"], "kill")


def coppice_without(calls: dict[str, str], *words: str, status: int = 0) -> Result:
    """`calls` maps each system call to the name of its error, or to "kill"."""
    rules = ""
    for call, error in calls.items():
        action = "SECCOMP_RET_KILL_PROCESS" if error == "kill" else f"SECCOMP_RET_ERRNO | {error}"
        rules += RULE.format(call=call, action=action)
    run("cc", "-x", "c", "-", "-o", "launcher", stdin=(LAUNCHER % rules).encode())
    try:
        return run("./launcher", COMMAND, *words, status=status)
    finally:
        os.unlink("launcher")
