#include "secrets.hpp"

#include <unistd.h>
#include "coppice/error.hpp"
#include "failure.hpp"
#include "os/on_exit.hpp"
#include "os/process.hpp"
#include "text/escape.hpp"

namespace coppice::command {
namespace {

std::optional<Secret>& the_secret() {
  static std::optional<Secret> secret;
  return secret;
}

/// Standard input and output may carry data, so they do not show whether anybody could answer.
bool can_ask() { return ::isatty(STDERR_FILENO) == 1; }

/// The compiler may not leave these stores out.
void wipe(volatile char* text) {
  for (; *text != '\0'; ++text) *text = '\0';
}

/// Returns `use(passphrase)`, and then wipes that.
template <class Use>
auto ask(const std::string& prompt, Use use) {
  // NOLINTNEXTLINE(concurrency-mt-unsafe): the command has one thread.
  char* const typed = ::getpass(for_terminal(prompt).c_str());
  if (typed == nullptr) fail_system("the terminal", "read");
  if (*typed == '\0') refuse("no passphrase was typed");
  const OnExit forget([&] { wipe(typed); });
  return use(std::string_view(typed));
}

}  // namespace

std::optional<Secret> known_secret(const std::optional<std::string>& file) {
  if (the_secret()) return the_secret();
  if (file) return the_secret() = Secret::from_file(*file);
  if (const auto named = os::setting("COPPICE_SECRET_FILE")) {
    the_secret() = Secret::from_file(*named);
  }
  return the_secret();
}

void asking_for_secret(const std::string& store, const std::function<void()>& open) {
  try {
    open();
  } catch (const Error& error) {
    if (error.code() != Errc::missing_secret || !can_ask()) throw;
    the_secret() = ask(fmt::format("Passphrase for {}: ", store), Secret::passphrase);
    open();
  }
}

Secret new_secret(const std::optional<std::string>& file) {
  if (file) return Secret::from_file(*file);
  if (!can_ask()) refuse("--new-secret-file is required, as there is no terminal to ask");
  std::string first =
      ask("New passphrase: ", [](std::string_view typed) { return std::string(typed); });
  const OnExit forget([&] { wipe(first.data()); });
  return ask("The same again: ", [&](std::string_view typed) {
    if (typed != first) refuse("the two passphrases differ, so nothing was changed");
    return Secret::passphrase(typed);
  });
}

}  // namespace coppice::command
