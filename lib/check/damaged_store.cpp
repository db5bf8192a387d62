#include "check/damaged_store.hpp"

#include <algorithm>
#include <utility>

#include "lock/lock_file.hpp"
#include "meta/meta_slots.hpp"
#include "os/failure.hpp"
#include "os/paths.hpp"
#include "page/page_codec.hpp"

namespace coppice {
namespace {

/// The geometry of the first sound page in the file.
std::optional<Geometry> guess_geometry(const std::string& name) {
  const os::File file(name, name, os::Open::read);
  std::vector<char> block(kMaxPageSize);
  for (std::uint64_t start = 0;; start += block.size()) {
    const std::size_t size = file.read(start, block);
    for (std::size_t at = 0; at + kMinPageSize <= size; at += kMinPageSize) {
      const Geometry geometry{.page_shift = Node(&block[at]).header().page_shift};
      if (geometry.page_shift > 16 || !is_page_size(geometry.page_size())) continue;
      if (at % geometry.page_size() == 0 && at + geometry.page_size() <= size &&
          PageCodec{geometry}.identify({(start + at) >> geometry.page_shift},
                                       {&block[at], size - at})) {
        return geometry;
      }
    }
    if (size < block.size()) return std::nullopt;
  }
}

/// An encrypted store, from a meta that is damaged elsewhere than in its key slot and its page
/// size.
DataFile open_by_key_slot(const std::string& name, const Secret& secret) {
  crypto::require_cipher(name);
  const os::File file(name, name, os::Open::read);
  const auto page = std::make_unique<MetaPage>();
  const auto meta = std::make_unique<Meta>();
  for (const std::size_t slot : kAllMetaSlots) {
    if (file.read(slot * kMetaSize, page->bytes) != kMetaSize) break;
    static_cast<void>(page->decode(*meta));
    const bool has_size =
        meta->geometry.page_shift <= 16 && is_page_size(meta->geometry.page_size());
    if (const auto key = has_size ? crypto::MasterKey::unwrap(meta->key_slot(), secret) : nullptr) {
      return {name, meta->geometry, crypto::WrappedKey{key, meta->key_slot()}};
    }
  }
  fail(Errc::corrupt, name,
       "has no intact meta, and no key that this secret unlocks, so nothing can be salvaged");
}

DataFile open_damaged(const std::string& name, const std::optional<Secret>& secret) {
  try {
    return {name, Options{.read_only = true, .secret = secret}};
  } catch (const Error& error) {
    const bool lacks_metas = error.code() == Errc::corrupt || error.code() == Errc::not_a_store;
    if (!lacks_metas || !os::is_regular_file(name)) throw;
    if (secret) return open_by_key_slot(name, *secret);
    if (const std::optional<Geometry> geometry = guess_geometry(name)) {
      return {name, *geometry, std::nullopt};
    }
    if (error.code() == Errc::not_a_store) throw;
    fail(Errc::corrupt, name, "has no intact meta and no intact page, so nothing can be salvaged");
  }
}

}  // namespace

DamagedStore::DamagedStore(const std::string& name, const std::optional<Secret>& secret,
                           std::vector<std::string>& warnings)
    : file_(open_damaged(name, secret)),
      locks_(file_.file(), os::RangeLocks::Scope::second_description, file_.path()),
      freeze_(locks_) {
  locks_.enter_as_guest();
  choose_meta(warnings);
  const PageId end = meta_ ? std::min(meta_->roots.end, file_.length()) : file_.length();
  map_ = maps_.covering(end);
  pages_.attach(*map_, end, PageReader::Role::reader);
  if (meta_) {
    roots_ = meta_->roots;
    return;
  }
  guess_roots();
  warnings.emplace_back(
      "no meta page is intact, so each tree was taken from its newest root in the file; the "
      "records may be of a commit that never finished, or of a table that was since cleared or "
      "dropped");
}

void DamagedStore::choose_meta(std::vector<std::string>& warnings) {
  const MetaSlots metas(file_);
  const std::vector<std::size_t> slots = metas.candidates();
  if (slots.empty()) return;
  const Meta& newest = metas[slots.front()];
  meta_ = newest;
  try {
    const LockFileName lock_file{.data = file_.file(), .data_path = file_.path()};
    const CommitId synced = metas.synced(lock_file.last_sync());
    meta_ = metas[metas.choose(AfterCheck::do_nothing, synced)];
  } catch (const Error& error) {
    if (error.code() != Errc::corrupt) throw;  // None is whole, so the newest is as good as any.
  }
  const std::string chosen = "the records are those of commit " + to_string(meta_->roots.commit);
  if (meta_->roots.commit != newest.roots.commit) {
    warnings.push_back("commit " + to_string(newest.roots.commit) + " is incomplete or damaged; " +
                       chosen);
  }
  for (std::size_t slot = 0; slot < kMetaSlots; ++slot) {
    if (metas.has(slot)) continue;
    warnings.push_back(file_.describe_slot(slot) +
                       " is not intact, and may have held a later commit; " + chosen);
  }
}

void DamagedStore::guess_roots() {
  roots_ = {.end = pages_.end(),
            .unnamed = guess_root(kUnnamedTableId),
            .catalog = guess_root(kCatalogId)};
  for (const auto& [table, pages] : orphans()) {
    for (const Orphan& orphan : pages) roots_.commit = std::max(roots_.commit, orphan.ref.birth());
  }
}

bool DamagedStore::knows_free_pages() {
  static_cast<void>(orphans());
  return page_states_.has_value();
}

const std::map<TableId, std::vector<Orphan>>& DamagedStore::orphans() {
  if (std::exchange(has_scanned_, true)) return orphans_;
  try {
    // A meta that claims far more pages than the file has would take too much memory.
    if (meta_ && meta_->roots.end.value / 1024 <= pages_.end().value) {
      page_states_.emplace(pages_, *meta_, file_.name());
    }
  } catch (const DamagedFreeList&) {  // NOLINT(bugprone-empty-catch)
    // Every page is then a candidate.
  }
  for_each_page([&](PageId page) {
    if (page_states_ && !page_states_->is_used(page)) return;
    const auto is_committed = [&](CommitId birth) {
      return !meta_ || birth <= meta_->roots.commit;
    };
    visit_node_at(page, [&](const PageRef& ref, Node node) {
      if (is_committed(ref.birth())) {
        orphans_[TableId{node.header().table}].push_back({ref, node.level()});
      }
    });
    for (const Dictionary::Copy& copy : dictionaries_in({page, 1})) {
      if (is_committed(copy.header.birth)) dictionaries_[copy.header.table].push_back(copy);
    }
  });
  return orphans_;
}

void DamagedStore::visit_node_at(PageId page,
                                 const std::function<void(const PageRef&, Node)>& visit) const {
  std::string room;
  const std::string_view sealed = file_.codec().reveal(page, pages_.file_from(page), room);
  if (sealed.empty()) return;
  if (const std::optional<PageRef> ref = file_.codec().identify(page, sealed)) {
    visit(*ref, Node(sealed.data()));
  }
}

void DamagedStore::for_each_node(const std::function<void(const PageRef&, Node)>& visit) const {
  for_each_page([&](PageId page) { visit_node_at(page, visit); });
}

std::vector<Dictionary::Copy> DamagedStore::dictionaries_in(Extent extent) {
  constexpr std::uint64_t kLongestBlob = std::uint64_t{1} << 18U;
  std::vector<Dictionary::Copy> copies;
  if (extent.first >= pages_.end()) return copies;
  std::string_view bytes = pages_.file_from(extent.first);
  std::string decrypted;
  if (file_.is_encrypted()) {
    // The pieces that are damaged stay zero.
    const BlobRef blob = load<BlobLead>(bytes.data()).blob_at(extent.first);
    if (blob.length > kLongestBlob || blob.length % file_.geometry().page_size() != 0) {
      return copies;
    }
    decrypted.resize(blob.length);
    std::string room;
    for (std::uint64_t at = 0; at < blob.length; at += BlobRef::kPiece) {
      const auto [piece, fault] = pages_.open(blob, PageCodec::checkable(blob, {at, 1}), room);
      if (fault == nullptr) put_bytes(&decrypted[at], piece);
    }
    if (decrypted.find(bytes_of(Dictionary::Header{}.magic)) == std::string::npos) return copies;
    bytes = decrypted_.emplace_back(std::move(decrypted));
    extent.count = file_.geometry().pages_for(bytes.size());
  }
  for (std::uint64_t at = 0;
       at < std::min<std::uint64_t>(bytes.size(), file_.geometry().bytes_in(extent.count));
       at += file_.geometry().page_size()) {
    if (const auto copy = Dictionary::find_copy(bytes.substr(at))) copies.push_back(*copy);
  }
  return copies;
}

std::vector<Dictionary::Copy> DamagedStore::dictionaries_of(TableId table) {
  static_cast<void>(orphans());
  return dictionaries_[table];
}

void DamagedStore::for_each_page(const std::function<void(PageId)>& visit) const {
  const std::uint64_t stretch = file_.geometry().pages_for(PageReader::kMostKept);
  for (PageId page = file_.geometry().first_page(); page < pages_.end(); page = page + 1) {
    if (page.value % stretch == 0) {
      pages_.leave(file_.geometry().bytes_in(page.value - stretch), PageReader::kMostKept);
    }
    visit(page);
  }
}

PageRef DamagedStore::guess_root(TableId table) {
  const auto found = orphans().find(table);
  if (found == orphans_.end()) return {};
  const auto seniority = [](const Orphan& page) { return std::pair(page.ref.birth(), page.level); };
  return std::ranges::max(found->second, {}, seniority).ref;
}

}  // namespace coppice
