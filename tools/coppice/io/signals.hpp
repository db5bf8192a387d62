// Ctrl-C and its kin. A store survives being killed at any moment, so they end the command at once.
#pragma once

namespace coppice::command {

/// Has SIGINT, SIGTERM and SIGHUP call `die_of`. A container's first process would otherwise never
/// get them. Also makes a write to a closed pipe, or past the limit on file sizes, fail rather than
/// kill. A signal that is ignored, as under nohup, stays so.
void handle_signals();

/// Removes any file that is half made, and ends the process as the signal would.
[[noreturn]] void die_of(int signal);

}  // namespace coppice::command
