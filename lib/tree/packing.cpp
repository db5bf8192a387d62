#include "tree/packing.hpp"

#include "os/failure.hpp"
#include "page/checksum.hpp"

namespace coppice {
namespace {

constexpr std::size_t kCheckedFrom = offsetof(Dictionary::Header, table);

}  // namespace

std::optional<Dictionary::Copy> Dictionary::find_copy(std::string_view at) {
  if (at.size() < sizeof(Header)) return std::nullopt;
  const auto header = load<Header>(at.data());
  if (header.magic != Header{}.magic || header.size > at.size() - sizeof header) {
    return std::nullopt;
  }
  const std::string_view copy = at.substr(0, sizeof header + header.size);
  if (checksum(copy.substr(kCheckedFrom), 0) != header.checksum) return std::nullopt;
  return Copy{header, copy.substr(sizeof header)};
}

std::string Dictionary::blob_of(const Copy& copy, const Geometry& geometry) {
  std::string once = std::string(bytes_of(copy.header)).append(copy.bytes);
  store(&once[offsetof(Header, checksum)],
        checksum(std::string_view(once).substr(kCheckedFrom), 0));
  once.resize(round_up(once.size(), geometry.page_size()));
  return once + once;
}

const zstd::Compressor& Dictionary::read(const Tree& tree) const {
  require_zstd(tree);
  const std::optional<Copy> copy = find_copy(tree.pages->load(ref_.blob).value_or(""));
  auto made = copy ? zstd::Compressor::make(copy->bytes) : nullptr;
  if (!made) {
    const Extent extent = ref_.blob.extent(tree.pages->geometry());
    fail_corrupt(tree.file, tree.fault_at(extent, {}, "holds a damaged dictionary").message);
  }
  const zstd::Compressor* first = nullptr;
  if (!compressor_.compare_exchange_strong(first, made.get())) return *first;
  return *(owned_ = std::move(made));
}

void assign_dictionaries(Dictionaries& dictionaries, const PackingRecord& record) {
  const auto dictionary_of = [&](const DictionaryRef& ref) -> std::shared_ptr<const Dictionary> {
    if (!ref.blob.is_stored()) return nullptr;
    for (const auto& known : {dictionaries.current, dictionaries.former}) {
      if (known && known->ref() == ref) return known;
    }
    return std::make_shared<const Dictionary>(ref);
  };
  dictionaries = {dictionary_of(record.current), dictionary_of(record.former), record.seen_bytes,
                  record.is_stale != 0};
}

PackingRecord record_of(const Dictionaries& dictionaries) {
  const auto& [current, former, seen_bytes, is_stale] = dictionaries;
  return {current ? current->ref() : DictionaryRef{}, former ? former->ref() : DictionaryRef{},
          seen_bytes, is_stale && current ? 1U : 0U};
}

void require_zstd(const Tree& tree) {
  if (zstd::can_compress()) return;
  fail(Errc::unsupported_format, tree.file,
       tree.describe() + " compresses its values, and this build of Coppice was made without zstd");
}

const zstd::Compressor& plain_compressor(const Tree& tree) {
  require_zstd(tree);
  // It is never freed, as a store may be used while the process exits.
  static const zstd::Compressor* const kPlain = zstd::Compressor::make({}).release();
  return *kPlain;
}

const zstd::Compressor* compressor_for(const Tree& tree, std::uint8_t tag) {
  if (tag <= static_cast<std::uint8_t>(PackTag::frames)) return &plain_compressor(tree);
  for (const Dictionary* dictionary :
       {tree.dictionaries.current.get(), tree.dictionaries.former.get()}) {
    if (dictionary != nullptr && dictionary->ref().tag == tag) return &dictionary->compressor(tree);
  }
  return nullptr;
}

bool append_frame(const zstd::Compressor& compressor, std::string_view bytes, std::string& out) {
  // zstd gives up unless it has some room to spare.
  constexpr std::size_t kSpare = 64;
  const std::size_t start = out.size();
  out.resize(start + bytes.size() + kSpare);
  const std::size_t size =
      compressor.compress(bytes, std::span(out).subspan(start)).value_or(bytes.size());
  out.resize(start + std::min(size, bytes.size()));
  if (size >= bytes.size()) put_bytes(&out[start], bytes);
  return size < bytes.size();
}

void pack(const Tree& tree, std::string_view value, std::string& packed) {
  const Dictionary* const dictionary = tree.dictionaries.current.get();
  const auto tag =
      dictionary != nullptr ? static_cast<PackTag>(dictionary->ref().tag) : PackTag::one_frame;
  const zstd::Compressor& compressor =
      dictionary != nullptr ? dictionary->compressor(tree) : plain_compressor(tree);
  packed.clear();
  const bool has_shrunk = append_frame(compressor, value, packed);
  packed += static_cast<char>(has_shrunk ? tag : PackTag::as_it_is);
}

}  // namespace coppice
