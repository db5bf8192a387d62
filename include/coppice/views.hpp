// Telling which results would outlive the transaction that they point into. None of it is API.
#pragma once

#include <array>
#include <cstddef>
#include <span>
#include <string_view>
#include <type_traits>

#include "coppice/cursor.hpp"
#include "coppice/table.hpp"

namespace coppice::detail {

template <class T>
inline constexpr bool kHoldsView =
    std::is_same_v<T, std::string_view> || std::is_same_v<T, Record> || std::is_same_v<T, Table> ||
    std::is_same_v<T, MutableTable> || std::is_same_v<T, Range> || std::is_same_v<T, KeyRange> ||
    std::is_same_v<T, Iterator> || std::is_same_v<T, Cursor> || std::is_same_v<T, MutableCursor> ||
    std::is_same_v<T, std::span<char>> || std::is_same_v<T, std::span<const char>>;

/// An optional, a pair, a tuple or a container holds what its elements do.
template <template <class...> class Holder, class... Parts>
inline constexpr bool kHoldsView<Holder<Parts...>> =
    std::is_same_v<Holder<Parts...>, std::string_view> ||
    (kHoldsView<std::remove_cvref_t<Parts>> || ...);

template <class Part, std::size_t kCount>
inline constexpr bool kHoldsView<std::array<Part, kCount>> = kHoldsView<Part>;

template <class Body, class Txn>
using ResultOf = std::remove_cvref_t<std::invoke_result_t<Body, Txn&>>;

template <class Body, class Txn>
concept ReturnsView = kHoldsView<ResultOf<Body, Txn>>;

template <class Body, class Txn>
concept ReturnsValue = std::is_move_constructible_v<ResultOf<Body, Txn>> &&
                       std::is_convertible_v<std::invoke_result_t<Body, Txn&>, ResultOf<Body, Txn>>;

}  // namespace coppice::detail

#define COPPICE_DANGLES                                                           \
  [[deprecated(                                                                   \
      "the result points into a transaction that has ended; return a copy, such " \
      "as a std::string")]]
