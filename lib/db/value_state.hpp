// What is behind a `ValueReader`.
#pragma once

#include <optional>
#include <string>

#include "db/txn_state.hpp"
#include "tree/value_parts.hpp"

namespace coppice::detail {

/// It copies what lies in a leaf or in a writer's memory, and what needs a dictionary. A blob in
/// the file stays as long as its record refers to it.
class ValueState {
 public:
  ValueState(const TableHandle& handle, const Entry& found);
  ValueState(const ValueState&) = delete;
  ValueState& operator=(const ValueState&) = delete;
  ~ValueState() = default;

  [[nodiscard]] std::uint64_t size() const;
  std::size_t read(std::uint64_t offset, std::span<char> into);

 private:
  [[nodiscard]] Entry record() const { return {key_, StoredBytes(bytes_, form_)}; }

  TableHandle handle_;
  std::string key_;
  NodeFormat format_;
  std::string bytes_;  ///< The value, or else its stored form, which `parts_` reads.
  StoredBytes::Form form_ = StoredBytes::Form::plain;
  std::optional<ValueParts> parts_;
  std::uint64_t changes_;
};

}  // namespace coppice::detail
