#include "support/damage/image.hpp"

#include <algorithm>
#include <cstddef>

#include "page/checksum.hpp"
#include "page/compressor.hpp"
#include "page/page_codec.hpp"
#include "page/records.hpp"

namespace coppice::test {
namespace {

class Forger {
 public:
  Forger(std::string& image, Geometry geometry) : image_(image), geometry_(geometry) {}

  void forge_roots(char* roots) {
    forge_page(roots + offsetof(Roots, unnamed), Holds::data);
    forge_page(roots + offsetof(Roots, catalog), Holds::tables);
    forge_page(roots + offsetof(Roots, snapshots), Holds::snapshots);
  }

  void forge_blob(char* where, bool is_chunk) {
    auto blob = load<BlobRef>(where);
    char* const bytes = find(blob.extent(geometry_));
    if (bytes == nullptr || blob.has_pieces()) return;
    if (is_chunk) forge_blob(bytes, true);
    blob.checksum = checksum({bytes, blob.length}, blob.page.value + (blob.birth.value << 40U));
    store(where, blob);
  }

 private:
  enum class Holds : std::uint8_t { data, tables, snapshots };

  /// Null once so much has been visited that the references must run in a circle.
  char* find(Extent extent) {
    const bool is_inside =
        extent.count != 0 && geometry_.contains(extent, {image_.size() >> geometry_.page_shift});
    return is_inside && ++visits_ < 2000 ? &image_[geometry_.offset_of(extent.first)] : nullptr;
  }

  void forge_page(char* where, Holds holds) {
    char* const page = find(load<PageRef>(where).extent());
    if (page == nullptr) return;
    // What lies below may overlap this page, so its layout is read from a copy.
    const PageId id = load<PageRef>(where).page();
    std::string copy = image_.substr(geometry_.offset_of(id), PageCodec{geometry_}.size_of(page));
    const auto sum_of = [&](const char* bytes) {
      return checksum({bytes + 8, copy.size() - 8}, id.value);
    };
    store(copy.data(), sum_of(copy.data()));
    const Node node(copy.data());
    const std::size_t slots = PageCodec{geometry_}.identify(id, copy) ? node.slots() : 0;
    for (std::size_t slot = 0; slot < slots; ++slot) {
      const Cell cell = node.cell(slot);
      char* const value = page + (cell.value.bytes().data() - copy.data());
      if (!node.is_leaf()) {
        forge_page(page + (node.extras() - copy.data()) + (slot * sizeof(PageRef)), holds);
      } else if (cell.value.is_blob()) {
        forge_blob(value, false);
      } else if (holds == Holds::tables && cell.value.size() >= sizeof(PageRef)) {
        forge_page(value, Holds::data);
      } else if (holds == Holds::snapshots && cell.value.size() >= sizeof(Roots)) {
        forge_roots(value);
      }
    }
    const std::uint64_t sum = sum_of(page);
    store(page, sum);
    store(where, sum);
  }

  std::string& image_;
  Geometry geometry_;
  std::size_t visits_ = 0;
};

std::string native(std::uint64_t number) { return std::string(bytes_of(number)); }

void fill_sample(WriteTxn& txn, std::uint64_t first, std::uint64_t last) {
  MutableTable tags =
      txn.table("tags", {.duplicates = Duplicates::sorted, .value_order = order::descending});
  MutableTable postings = txn.table("postings", {.key_order = order::integer,
                                                 .duplicates = Duplicates::fixed_width,
                                                 .value_order = order::integer});
  MutableTable words = txn.table("words", {.compress_prefixes = true, .user_flags = 7});
  for (std::uint64_t i = first; i < last; ++i) {
    const std::string number = std::to_string(i * 7919 % 1000);
    txn.table().put("key-" + number, std::string(i % 60, 'v') + number);
    tags.put("tag-" + std::to_string(i % 3), "item-" + number);
    postings.put(native(i % 2), native(i * 257));
    words.put("a common prefix " + number, number);
    if (i % 10 != 0) continue;
    txn.table("backwards", {.key_order = order::descending}).put(number, "");
    txn.table("hosts", {.key_order = order::from_end}).put(number + ".example.org", number);
    txn.table("custom", {.key_order = kByLength}).put(number, number);
  }
  txn.table().put("large", std::string(9000 + last, 'L'));
  txn.table("empty");
  if (first != 0) return;
  for (const char letter : {'a', 'b'}) {
    const std::string text(2100, letter);
    txn.table("long", {.duplicates = Duplicates::sorted}).put(text.substr(1000), text.substr(1500));
    txn.table(
           "packed",
           {.compress_values = zstd::can_compress(), .value_alignment = 16, .value_type = "string"})
        .put({&letter, 1}, text);
  }
}

}  // namespace

std::vector<std::vector<std::uint64_t>> pages_of(const ReadTxn& txn, std::uint64_t root) {
  std::vector<std::vector<std::uint64_t>> levels(inspect_page(txn, root).level + 1);
  levels.back() = {root};
  for (std::size_t level = levels.size() - 1; level > 0; --level) {
    for (const std::uint64_t page : levels[level]) {
      for (const PageEntry& child : inspect_page(txn, page).entries) {
        levels[level - 1].push_back(child.page);
      }
    }
  }
  return levels;
}

Meta meta_in(std::string_view image, std::size_t slot) {
  Meta meta;
  static_cast<void>(load<MetaPage>(&image[slot * kMetaSize]).decode(meta));
  return meta;
}

void put_meta(std::string& image, std::size_t slot, const Meta& meta) {
  MetaPage page{};
  page.encode(meta);
  store(&image[slot * kMetaSize], page);
}

Meta newest_meta(const std::string& image) {
  const auto commit_in = [&](std::size_t slot) { return meta_in(image, slot).roots.commit; };
  return meta_in(image, std::ranges::max(kAllMetaSlots, {}, commit_in));
}

void forge_checksums(std::string& image) {
  if (image.size() < kMetaSlots * kMetaSize) return;
  const Geometry geometry = meta_in(image, 0).geometry;
  if (geometry.page_shift > 16 || !is_page_size(geometry.page_size())) return;
  Forger forger(image, geometry);
  forger.forge_roots(&image[MetaPage::kRootsAt]);
  forger.forge_blob(&image[MetaPage::kFreeListAt + offsetof(FreeListRoot, newest_chunk)], true);
  Meta meta = meta_in(image, 0);
  // An odd size limit, which means nothing else here, picks an unclean end and so a recovery.
  const bool is_sealed = meta.size_limit % 2 == 0;
  for (const std::size_t slot : kAllMetaSlots) {
    meta.sealed_from = is_sealed && slot != 0 ? 1 : 0;
    put_meta(image, slot, meta);
  }
}

StoreModel write_sample_store(const std::string& path, std::size_t page_size,
                              const std::optional<Secret>& secret) {
  Database db = Database::open(
      path, {.page_size = page_size, .comparators = test_comparators(), .secret = secret});
  StoreModel model;
  db.write([](WriteTxn& txn) { fill_sample(txn, 0, 400); });
  db.create_snapshot("first");
  model.snapshots.emplace("first", Model::read_from(db.begin_read()));
  db.write([](WriteTxn& txn) { fill_sample(txn, 400, 450); });
  db.write([](WriteTxn& txn) { txn.table().erase(txn.table().range("key-2", "key-4")); });
  model.newest = Model::read_from(db.begin_read());
  return model;
}

}  // namespace coppice::test
