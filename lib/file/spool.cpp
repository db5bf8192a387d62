#include "file/spool.hpp"

#include "os/failure.hpp"
#include "os/paths.hpp"

namespace coppice {

void Spool::append(std::string_view bytes) {
  if (!rest_ && head_.size() + bytes.size() <= most_in_memory_) {
    size_ = head_.append(bytes).size();
    return;
  }
  if (!rest_ && contents_ == Contents::secret) {
    crypto::require_cipher(neighbour_);
    crypto::fill_at_random(*key_.emplace());
  }
  if (!rest_) rest_ = os::scratch_file(neighbour_, most_in_memory_ + bytes.size());
  constexpr std::size_t kMaskedAtOnce = std::size_t{1} << 20U;
  for (std::string masked; !bytes.empty();) {
    std::string_view part = key_ ? bytes.substr(0, kMaskedAtOnce) : bytes;
    if (key_) {
      crypto::mask(**key_, size_, masked = part);
      part = masked;
    }
    rest_->write(size_ - head_.size(), part);
    size_ += part.size();
    bytes.remove_prefix(part.size());
  }
}

void Spool::read(std::uint64_t offset, std::span<char> into) const {
  const std::size_t done = offset < head_.size() ? head_.copy(into.data(), into.size(), offset) : 0;
  into = into.subspan(done);
  if (into.empty()) return;
  if (!rest_ || rest_->read(offset + done - head_.size(), into) != into.size()) {
    fail_system(EIO, neighbour_, "read its temporary file");
  }
  if (key_) crypto::mask(**key_, offset + done, into);
}

}  // namespace coppice
