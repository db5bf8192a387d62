// Ctrl-C and its kin. A store survives being killed at any moment, so these signals keep their
// default action, except while there is something to tidy away.
#pragma once

#include <array>
#include <csignal>
#include <exception>

namespace coppice::command {

/// Unwinds the stack, after which `main` dies of the signal.
class Interrupted : public std::exception {
 public:
  explicit Interrupted(int signal) : signal_(signal) {}

  [[noreturn]] void die() const;

 private:
  int signal_;
};

/// While one lives, the first signal waits for `stop_if_interrupted`. A second still kills.
class DeferredSignals {
 public:
  DeferredSignals();
  DeferredSignals(const DeferredSignals&) = delete;
  DeferredSignals& operator=(const DeferredSignals&) = delete;
  ~DeferredSignals();

 private:
  static constexpr std::array kSignals = {SIGINT, SIGTERM, SIGHUP};

  std::array<struct sigaction, kSignals.size()> before_{};
};

/// Throws `Interrupted` if a deferred signal has come.
void stop_if_interrupted();

/// Makes a write to a closed pipe, or past the limit on file sizes, fail rather than kill.
void survive_failed_writes();

}  // namespace coppice::command
