// The memory of a write transaction's changed pages and large values.
#pragma once

#include <cstdint>
#include <memory>
#include <unordered_map>
#include <vector>

#include "page/bytes.hpp"
#include "page/refs.hpp"

namespace coppice {

/// Each piece of memory belongs to a generation: the savepoint under which it was made. Only the
/// innermost savepoint's may be changed or freed, so rolling back is dropping a generation.
class DirtyPages {
 public:
  explicit DirtyPages(std::size_t page_size) : page_size_(page_size) {}

  /// Uninitialised, but for its first eight bytes, which are not the caller's.
  [[nodiscard]] char* make_page() { return adopt(reuse_or_make_room()); }
  /// Memory for a page, which lasts until `clear` and counts for nothing unless it is adopted.
  [[nodiscard]] char* make_room();
  [[nodiscard]] bool has_room_to_reuse() const { return free_list_ != nullptr; }
  /// Makes that memory a dirty page. It overwrites the first eight bytes.
  char* adopt(char* page);
  /// A page that `fill` writes whole. Its first eight bytes are then overwritten.
  template <class Fill>
  [[nodiscard]] char* make_page(const Fill& fill) {
    char* const page = reuse_or_make_room();
    fill(page);
    return adopt(page);
  }
  /// A wide node of `size` bytes, which is otherwise like a page.
  template <class Fill>
  [[nodiscard]] char* make_wide(std::size_t size, const Fill& fill) {
    char* const node = make_blob(BlobRef::of(size, BlobRef::Form::whole), {});
    fill(node);
    store(node, current_ + kKeptAsBlob);
    return node;
  }
  /// `place` is the extent that has been taken for it, if any has.
  [[nodiscard]] char* make_blob(const BlobRef& shape, Extent place);
  [[nodiscard]] Extent place_of(const char* blob) const { return blobs_.at(blob).place; }

  /// Whether `page` or `blob` belongs to the innermost savepoint.
  [[nodiscard]] bool owns_page(const char* page) const {
    return load<Generation>(page) >= current_;
  }
  [[nodiscard]] bool owns_blob(const char* blob) const {
    return blobs_.at(blob).generation >= current_;
  }

  /// Keeps the page's bytes as they are until it has been given back, even if it is dropped. False
  /// if too many are lent already, or for a wide node.
  [[nodiscard]] bool try_lend(char* page);
  void give_back(char* page);
  [[nodiscard]] static bool is_lent(const char* page) { return loans_of(page) != 0; }

  /// Frees the memory now, or when no savepoint can bring it back.
  void drop_page(char* page);
  void drop_blob(char* blob);

  [[nodiscard]] std::size_t bytes() const { return bytes_; }

  /// The pages of the file that have yet to be taken for all this.
  [[nodiscard]] std::uint64_t unplaced_pages() const {
    return ((bytes_ - blob_bytes_) / page_size_) + unplaced_blob_pages_;
  }
  /// Those of them that are for large values.
  [[nodiscard]] std::uint64_t unplaced_blob_pages() const { return unplaced_blob_pages_; }

  /// The bytes that belong to outer savepoints, and so cannot be freed.
  [[nodiscard]] std::size_t outer_bytes() const {
    return savepoints_.empty() ? 0 : savepoints_.back().outer_bytes;
  }

  void begin_savepoint();
  void commit_savepoint();
  void roll_back_savepoint();

  /// Frees everything, and keeps some of the pages for the next transaction.
  void clear() noexcept;

 private:
  /// A page's first word is its generation, or zero once it is dropped, plus its loans, plus
  /// `kKeptAsBlob` if it was made as a wide node.
  using Generation = std::uint64_t;
  static constexpr Generation kGenerationStep = Generation{1} << 16U;
  static constexpr Generation kKeptAsBlob = kGenerationStep / 2;

  struct FreeAligned {
    std::size_t alignment;
    void operator()(char* memory) const { ::operator delete(memory, std::align_val_t{alignment}); }
  };
  struct Chunk {
    std::unique_ptr<char, FreeAligned> memory;
    std::size_t size;
  };
  struct Blob {
    std::unique_ptr<char, FreeAligned> memory;
    std::size_t size;  ///< In the file.
    Generation generation;
    Extent place;
  };
  struct Pieces {
    std::vector<char*> pages;
    std::vector<char*> blobs;
  };
  struct Savepoint {
    Generation outer = 0;
    std::size_t outer_bytes = 0;
    Pieces made;        ///< Some may have been freed since, or freed and made again.
    Pieces superseded;  ///< Of outer generations, and dropped under this one.
  };

  [[nodiscard]] static Generation loans_of(const char* page) {
    return load<Generation>(page) % kKeptAsBlob;
  }
  void set_first_word(char* page, Generation word);
  /// A savepoint may still list memory that is reused, so it must be adopted at once.
  [[nodiscard]] char* reuse_or_make_room();
  void next_chunk();
  void weed_made();
  [[nodiscard]] std::uint64_t unplaced_pages_of(const Blob& blob) const {
    return blob.place.count != 0 ? 0 : (blob.size + page_size_ - 1) / page_size_;
  }

  std::size_t page_size_;
  std::vector<Chunk> chunks_;
  std::size_t chunks_used_ = 0;
  char* unused_ = nullptr;
  char* unused_end_ = nullptr;
  char* free_list_ = nullptr;  ///< Linked through the second word of each page.
  std::unordered_map<const char*, Blob> blobs_;
  std::size_t bytes_ = 0;
  std::size_t blob_bytes_ = 0;
  std::uint64_t unplaced_blob_pages_ = 0;
  std::size_t lent_bytes_ = 0;
  Generation current_ = kGenerationStep;
  Generation newest_ = kGenerationStep;
  std::vector<Savepoint> savepoints_;
};

}  // namespace coppice
