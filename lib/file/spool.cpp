#include "file/spool.hpp"

#include "os/paths.hpp"

namespace coppice {

void Spool::append(std::string_view bytes) {
  constexpr std::size_t kMostInMemory = std::size_t{4} << 20U;
  if (!rest_ && head_.size() + bytes.size() > kMostInMemory) {
    rest_ = os::scratch_file(neighbour_, kMostInMemory);
  }
  if (rest_) {
    rest_->write(size_ - head_.size(), bytes);
  } else {
    head_ += bytes;
  }
  size_ += bytes.size();
}

bool Spool::take(std::span<char> into) {
  std::size_t done = taken_ < head_.size() ? head_.copy(into.data(), into.size(), taken_) : 0;
  if (done < into.size() && rest_) {
    done += rest_->read(taken_ + done - head_.size(), into.subspan(done));
  }
  taken_ += done;
  return done == into.size();
}

}  // namespace coppice
