#include "io/signals.hpp"

#include <csignal>
#include <cstdlib>

#include "os/paths.hpp"

namespace coppice::command {
namespace {

/// The program that `exec` runs must inherit what we did. An ignored signal stays ignored there,
/// and a handled one goes back to its default action.
void handle_unless_ignored(int signal, void (*handler)(int)) {
  struct sigaction action{};
  ::sigaction(signal, nullptr, &action);
  if (action.sa_handler == SIG_IGN) return;
  action.sa_handler = handler;
  action.sa_flags = SA_NODEFER;
  ::sigaction(signal, &action, nullptr);
}

}  // namespace

void handle_signals() {
  for (const int signal : {SIGINT, SIGTERM, SIGHUP}) handle_unless_ignored(signal, die_of);
  for (const int signal : {SIGPIPE, SIGXFSZ}) handle_unless_ignored(signal, [](int /*signal*/) {});
}

void die_of(int signal) {
  os::TemporaryName::remove_all();
  static_cast<void>(std::signal(signal, SIG_DFL));
  static_cast<void>(std::raise(signal));
  // The signal is blocked, or this is a container's first process. A shell would report it so.
  std::_Exit(128 + signal);
}

}  // namespace coppice::command
