#include "io/signals.hpp"

#include <cstdlib>

namespace coppice::command {
namespace {

volatile std::sig_atomic_t deferred_signal = 0;

/// With no `SA_RESTART`, so that a wait for a pipe or a terminal ends.
void set_handler(int signal, void (*handler)(int), unsigned flags) {
  struct sigaction action{};
  action.sa_handler = handler;
  action.sa_flags = static_cast<int>(flags);
  ::sigaction(signal, &action, nullptr);
}

}  // namespace

void Interrupted::die() const {
  set_handler(signal_, SIG_DFL, 0);
  static_cast<void>(std::raise(signal_));
  std::_Exit(128 + signal_);  // It is blocked; this is how a shell would report it.
}

DeferredSignals::DeferredSignals() {
  for (std::size_t i = 0; i < kSignals.size(); ++i) {
    ::sigaction(kSignals[i], nullptr, &before_[i]);
    if (before_[i].sa_handler == SIG_IGN) continue;  // As under nohup.
    set_handler(kSignals[i], [](int signal) { deferred_signal = signal; }, SA_RESETHAND);
  }
}

DeferredSignals::~DeferredSignals() {
  for (std::size_t i = 0; i < kSignals.size(); ++i) ::sigaction(kSignals[i], &before_[i], nullptr);
}

void stop_if_interrupted() {
  if (deferred_signal != 0) throw Interrupted(deferred_signal);
}

void survive_failed_writes() {
  // The program that `exec` runs must inherit what we did. An ignored signal stays ignored there,
  // and a handled one goes back to its default action.
  for (const int signal : {SIGPIPE, SIGXFSZ}) {
    struct sigaction inherited{};
    ::sigaction(signal, nullptr, &inherited);
    if (inherited.sa_handler != SIG_IGN) set_handler(signal, [](int /*signal*/) {}, 0);
  }
}

}  // namespace coppice::command
