#include "tree/training.hpp"

#include <numeric>

#include "os/process.hpp"
#include "tree/edit.hpp"
#include "tree/tree_cursor.hpp"
#include "tree/value_parts.hpp"

namespace coppice {
namespace {

constexpr std::uint64_t kFirstTraining = std::uint64_t{1} << 20U;
constexpr std::size_t kLargestDictionary = std::size_t{110} << 10U;
constexpr std::size_t kLongestSample = std::size_t{16} << 10U;

struct Samples {
  std::string bytes;
  std::vector<std::size_t> sizes;
};

/// Takes about `wanted` bytes, from all over the table.
Samples take_samples(const Tree& tree, std::size_t wanted) {
  constexpr std::uint64_t kMostLooks = 200'000;
  const std::uint64_t records = tree.size();
  // Steps of this length meet each record once, and are evenly spread at any point.
  std::uint64_t stride = records * 618 / 1000;
  while (records != 0 && std::gcd(stride, records) != 1) ++stride;
  Samples samples;
  TreeCursor cursor(tree);
  ReusedRoom room;
  for (std::uint64_t looks = 0, rank = 0;
       looks < std::min(records, kMostLooks) && samples.bytes.size() < wanted;
       ++looks, rank = (rank + stride) % records) {
    cursor.seek_rank(rank);
    ValueParts value(tree, cursor.entry());
    if (value.size() == 0 || value.size() > kFrameSize) continue;
    const std::string_view sample = value.whole(room).substr(0, kLongestSample);
    samples.bytes += sample;
    samples.sizes.push_back(sample.size());
  }
  return samples;
}

std::size_t compressed_size(const zstd::Compressor& compressor, const Samples& samples) {
  std::string frames;
  std::string_view rest = samples.bytes;
  for (const std::size_t size : samples.sizes) {
    append_frame(compressor, rest.substr(0, size), frames);
    rest.remove_prefix(size);
  }
  return frames.size();
}

/// A random one, so that salvage is unlikely to take an older dictionary for this one.
std::uint32_t choose_tag(const Dictionaries& dictionaries) {
  for (;;) {
    const auto tag = static_cast<std::uint8_t>(os::random_u64());
    const bool is_taken = dictionaries.former && dictionaries.former->ref().tag == tag;
    if (tag > static_cast<std::uint8_t>(PackTag::frames) && !is_taken) return tag;
  }
}

/// Gives the table a current dictionary, unless that would not pay for itself or find no room.
void train(TreeEditor& editor, std::size_t sample_bytes) {
  Tree& tree = editor.tree();
  PageTxn& page_txn = editor.page_txn();
  const Samples samples = take_samples(tree, sample_bytes);
  const std::string bytes = zstd::train(samples.bytes, samples.sizes,
                                        std::min(kLargestDictionary, samples.bytes.size() / 10));
  auto compressor = bytes.empty() ? nullptr : zstd::Compressor::make(bytes);
  if (!compressor) return;

  const Dictionary::Header header{.table = tree.id,
                                  .birth = page_txn.id(),
                                  .tag = choose_tag(tree.dictionaries),
                                  .size = static_cast<std::uint32_t>(bytes.size())};
  const std::string blob = Dictionary::blob_of({header, bytes}, page_txn.geometry());
  // The dictionary contains a part of the samples, and so saves its own size on any.
  const bool pays = compressed_size(*compressor, samples) + bytes.size() + (bytes.size() / 4) <
                    compressed_size(plain_compressor(tree), samples);
  if (!pays || page_txn.is_near_limit(blob.size())) return;
  const BlobRef stored = page_txn.write_now(page_txn.codec().whole_blob(blob.size()), blob);
  tree.dictionaries.current =
      std::make_shared<const Dictionary>(DictionaryRef{stored, header.tag}, std::move(compressor));
  tree.dictionaries.is_stale = false;
}

void drop(PageTxn& page_txn, std::shared_ptr<const Dictionary>& dictionary) {
  if (dictionary) page_txn.drop(std::exchange(dictionary, nullptr)->ref().blob);
}

}  // namespace

void note_value(TreeEditor& editor, std::uint64_t size) {
  Dictionaries& dictionaries = editor.tree().dictionaries;
  if (dictionaries.current || size > kFrameSize) return;
  const std::uint64_t before =
      std::exchange(dictionaries.seen_bytes, dictionaries.seen_bytes + size);
  if (dictionaries.seen_bytes >= kFirstTraining &&
      std::bit_width(before) != std::bit_width(dictionaries.seen_bytes)) {
    train(editor, kFirstTraining);
  }
}

void drop_dictionaries(TreeEditor& editor) {
  drop(editor.page_txn(), editor.tree().dictionaries.current);
  drop(editor.page_txn(), editor.tree().dictionaries.former);
}

void begin_retraining(TreeEditor& editor) {
  Dictionaries& dictionaries = editor.tree().dictionaries;
  assert(!dictionaries.former);
  dictionaries = {.former = dictionaries.current};
  train(editor, 4 * kFirstTraining);
}

std::uint64_t recompress(TreeEditor& editor, std::uint64_t rank) {
  constexpr std::uint64_t kStretch = 16;
  Tree& tree = editor.tree();
  const Dictionaries before = tree.dictionaries;
  if (!before.former) return tree.size();
  ReusedRoom room;
  std::string packed;
  const std::uint64_t end = std::min(tree.size(), rank + kStretch);
  for (; rank < end; ++rank) {
    tree.descend_to_rank(editor.path(), rank);
    const Entry record = entry_at(editor.path()[0].node, editor.path()[0].index, editor.scratch());
    ValueParts value(tree, record);
    const bool can_gain =
        before.current && value.tag() == static_cast<std::uint8_t>(PackTag::one_frame);
    if (value.tag() != before.former->ref().tag && !can_gain) continue;
    tree.recheck(editor.path(), 0);
    pack(tree, value.whole(room), packed);
    replace_here(editor, record.key, {packed});
  }
  tree.dictionaries.is_stale = before.is_stale;  // No value has gone.
  return end;
}

void end_retraining(TreeEditor& editor) {
  drop(editor.page_txn(), editor.tree().dictionaries.former);
}

}  // namespace coppice
