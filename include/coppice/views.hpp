// Telling which results would outlive the transaction that they point into. None of it is API.
#pragma once

#include <array>
#include <cstddef>
#include <span>
#include <string_view>
#include <type_traits>
#include <utility>

#include "coppice/cursor.hpp"
#include "coppice/table.hpp"

namespace coppice {

template <class Key, class Value>
class TypedRange;
template <class Key, class Value>
class TypedTable;

namespace detail {

template <class T, class... Others>
concept OneOf = (std::is_same_v<T, Others> || ...);

template <class Key, class Value>
void take_typed(const TypedRange<Key, Value>&);
template <class Key, class Value>
void take_typed(const TypedTable<Key, Value>&);

/// A pointer to one of these, or a span of them, counts as a view.
template <class T>
concept IsByte = OneOf<T, char, signed char, unsigned char, char8_t, std::byte, void>;

template <class Byte, std::size_t kCount>
  requires IsByte<std::remove_cv_t<Byte>>
void take_span(const std::span<Byte, kCount>&);

template <class T>
concept IsView =
    requires(const T& span) { detail::take_span(span); } ||
    OneOf<T, std::string_view, std::u8string_view, Record, Table, MutableTable, Range, KeyRange,
          Iterator, KeyRange::Iterator, Cursor, MutableCursor, ValueReader> ||
    requires(const T& typed) { detail::take_typed(typed); };

/// Whether `T` is a view, or has one within `kDepth` levels of containers and plain structs.
template <class T, int kDepth = 4>
constexpr bool holds_view();

/// An optional, a pair, a tuple or a container holds what its elements do.
template <class T, int kDepth>
inline constexpr bool kElementHoldsView = false;
template <template <class...> class Holder, class... Parts, int kDepth>
inline constexpr bool kElementHoldsView<Holder<Parts...>, kDepth> =
    (holds_view<std::remove_cvref_t<Parts>, kDepth>() || ...);
template <class Part, std::size_t kCount, int kDepth>
inline constexpr bool kElementHoldsView<std::array<Part, kCount>, kDepth> =
    holds_view<Part, kDepth>();

/// It converts to any type that holds no view within `kDepth` levels; at a depth of -1, to any.
template <int kDepth>
struct NoView {
  template <class Member>
    requires(!holds_view<Member, kDepth>())
  operator Member() const;  // NOLINT(*-explicit-constructor)
};

template <class Struct, class Argument, std::size_t... kIndexes>
inline constexpr bool kTakes =
    requires { Struct{(static_cast<void>(kIndexes), std::declval<Argument>())...}; };

/// A struct has a view if its first members can be initialised from anything, but not from
/// something that declines to become a view.
template <class Struct, int kDepth, std::size_t... kIndexes>
constexpr bool member_holds_view() {
  constexpr std::size_t kNext = sizeof...(kIndexes);
  constexpr std::size_t kMostMembers = 16;
  if constexpr (kTakes<Struct, NoView<-1>, kIndexes...> &&
                !kTakes<Struct, NoView<kDepth>, kIndexes...>) {
    return true;
  } else if constexpr (kNext < kMostMembers) {
    return member_holds_view<Struct, kDepth, kIndexes..., kNext>();
  } else {
    return false;
  }
}

template <class T, int kDepth>
constexpr bool holds_view() {
  if constexpr (std::is_pointer_v<T>) {
    return kDepth >= 0 && IsByte<std::remove_cv_t<std::remove_pointer_t<T>>>;
  } else if constexpr (kDepth < 0 || !std::is_class_v<T> || !requires { sizeof(T); }) {
    return false;
  } else if constexpr (IsView<T> || std::is_empty_v<T>) {
    return IsView<T>;
  } else if constexpr (std::is_aggregate_v<T>) {
    return kElementHoldsView<T, kDepth - 1> || member_holds_view<T, kDepth - 1, 0>();
  } else {
    return kElementHoldsView<T, kDepth - 1>;
  }
}

/// What a function returns for a transaction, which ends before the caller gets that.
template <class Body, class Txn>
struct LastingResult {
  using Type = std::remove_cvref_t<std::invoke_result_t<Body, Txn&>>;
  static_assert(!holds_view<Type>(),
                "the result is a view into a transaction that has ended by then; return a copy, "
                "such as a std::string");
};

template <class Body, class Txn>
using ResultOf = typename LastingResult<Body, Txn>::Type;

}  // namespace detail
}  // namespace coppice
