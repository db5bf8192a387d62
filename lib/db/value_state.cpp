#include "db/value_state.hpp"

#include "os/failure.hpp"
#include "tree/lookup.hpp"

namespace coppice {
namespace detail {

ValueState::ValueState(const TableHandle& handle, const Entry& found)
    : handle_(handle),
      key_(found.key),
      format_(handle.state->tree.format),
      changes_(handle.txn.state->changes()) {
  const Tree& tree = handle.state->tree;
  ValueParts value(tree, found, ValueParts::Trust::as_configured);
  const bool is_in_file = found.value.is_blob() && found.value.blob().is_stored();
  const bool has_frames = value.tag() == static_cast<std::uint8_t>(PackTag::frames);
  if (has_frames || (is_in_file && value.tag() == static_cast<std::uint8_t>(PackTag::as_it_is))) {
    bytes_ = is_in_file ? found.value.bytes() : value.stored_form();
    form_ = is_in_file ? StoredBytes::Form::blob : StoredBytes::Form::plain;
    parts_.emplace(tree, record(), ValueParts::Trust::as_configured);
    return;
  }
  bytes_.resize(value.size());
  value.copy(0, bytes_);
}

std::uint64_t ValueState::size() const {
  static_cast<void>(table_of(handle_));
  return parts_ ? parts_->size() : bytes_.size();
}

std::size_t ValueState::read(std::uint64_t offset, std::span<char> into) {
  const TableState& table = table_of(handle_);
  offset = std::min(offset, size());
  into = into.first(std::min<std::uint64_t>(into.size(), size() - offset));
  if (!parts_) return bytes_.copy(into.data(), into.size(), offset);
  reporting_no_memory(table.tree.file, [&] {
    if (const std::uint64_t changes = handle_.txn.state->changes(); changes != changes_) {
      const bool may_have_gone = handle_.txn.state->is_writer() && record().value.is_blob();
      if (may_have_gone) table.require_order();
      if (table.tree.format != format_ ||
          (may_have_gone && find_stored(table.tree, key_) != record().value)) {
        fail(Errc::stale_handle, table.tree.file,
             "the value of key " + quote(key_) + " has changed since it was opened");
      }
      // The file may have been mapped again.
      parts_.emplace(table.tree, record(), ValueParts::Trust::as_configured);
      changes_ = changes;
    }
    parts_->copy(offset, into);
  });
  return into.size();
}

}  // namespace detail

namespace {

detail::ValueState& live_value(const std::unique_ptr<detail::ValueState>& state) {
  if (!state) fail(Errc::stale_handle, "coppice", "this value reader has been moved from");
  return *state;
}

}  // namespace

ValueReader::ValueReader(std::unique_ptr<detail::ValueState> state) : state_(std::move(state)) {}
ValueReader::ValueReader(ValueReader&& other) noexcept = default;
ValueReader& ValueReader::operator=(ValueReader&& other) noexcept = default;
ValueReader::~ValueReader() = default;

std::uint64_t ValueReader::size() const { return live_value(state_).size(); }

std::size_t ValueReader::read(std::uint64_t offset, std::span<char> into) {
  return live_value(state_).read(offset, into);
}

}  // namespace coppice
