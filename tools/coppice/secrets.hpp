// Where the command gets the secret of an encrypted store: from a file, or else from the terminal.
#pragma once

#include <functional>
#include <optional>
#include <string>

#include "coppice/secret.hpp"

namespace coppice::command {

/// The secret in `file`, or else in the file that COPPICE_SECRET_FILE names, or else the one that
/// was typed. A command has one such secret, and reads it once, as the file may be a pipe.
[[nodiscard]] std::optional<Secret> known_secret(const std::optional<std::string>& file);

/// Calls `open`, which uses `known_secret`. If that lacks a secret and the user is at a terminal,
/// it asks for the passphrase of `store`, and calls `open` again.
void asking_for_secret(const std::string& store, const std::function<void()>& open);

/// The secret in `file`, or else a passphrase that the user types twice.
[[nodiscard]] Secret new_secret(const std::optional<std::string>& file);

}  // namespace coppice::command
