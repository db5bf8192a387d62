#include "support/crash/recorder.hpp"

#include <unistd.h>

#include <cerrno>
#include <utility>

namespace coppice::test {
namespace {

constexpr std::size_t kSector = 512;

int failure(int error) {
  errno = error;
  return -1;
}

}  // namespace

void Recorder::plan(Mishap mishap, std::uint64_t delay) {
  planned_ = mishap;
  delay_ = delay;
}

Recorder::Mishap Recorder::calm() {
  planned_ = Mishap::none;
  return std::exchange(struck_, Mishap::none);
}

bool Recorder::strikes(Mishap mishap) {
  if (planned_ != mishap || delay_-- != 0) return false;
  struck_ = std::exchange(planned_, Mishap::none);
  return true;
}

bool Recorder::is_dead() {
  return strikes(Mishap::kill) || struck_ == Mishap::kill || struck_ == Mishap::kill_after_sync;
}

int Recorder::open(const char* path, int flags, mode_t mode) {
  const int fd = Interposer::open(path, flags, mode);
  if (fd >= 0 && (flags & O_ACCMODE) == O_RDWR && !std::string_view(path).ends_with("-lock")) {
    watched_.insert(fd);
  }
  return fd;
}

int Recorder::close(int fd) {
  watched_.erase(fd);
  return Interposer::close(fd);
}

ssize_t Recorder::pwrite(int fd, const char* data, std::size_t size, off_t offset) {
  if (!watched_.contains(fd)) return Interposer::pwrite(fd, data, size, offset);
  const std::size_t part = surviving(size);
  if (part == 0) return failure(EIO);
  if (strikes(Mishap::full_disk)) return failure(ENOSPC);
  const ssize_t count = Interposer::pwrite(fd, data, part, offset);
  if (count <= 0) return count;
  // The disk gets whole sectors, with what the page cache has around the bytes.
  const off_t start = offset - (offset % off_t{kSector});
  std::string sectors(
      (static_cast<std::size_t>(offset + count - start) + kSector - 1) / kSector * kSector, '\0');
  if (::pread(fd, sectors.data(), sectors.size(), start) < 0) return -1;
  note_write(sectors.data(), sectors.size(), start);
  return count;
}

int Recorder::copy_to_mapping(int fd, const Target& mapping, const char* data, std::size_t size,
                              off_t offset) {
  const std::size_t part = surviving(size);
  if (part == 0) return failure(EIO);
  Interposer::copy_to_mapping(fd, mapping, data, part, offset);
  note_write(data, part, offset);
  return part == size ? 0 : failure(EIO);
}

std::size_t Recorder::surviving(std::size_t size) {
  if (strikes(Mishap::kill)) return events_.size() % 2 == 0 ? size / 2 / kSector * kSector : 0;
  return is_dead() ? 0 : size;
}

void Recorder::note_write(const char* data, std::size_t size, off_t offset) {
  events_.push_back({DiskEvent::Kind::write, static_cast<std::uint64_t>(offset), {data, size}});
}

int Recorder::ftruncate(int fd, off_t size) {
  if (!watched_.contains(fd)) return Interposer::ftruncate(fd, size);
  if (is_dead()) return failure(EIO);
  const int result = Interposer::ftruncate(fd, size);
  if (result == 0) {
    events_.push_back({DiskEvent::Kind::set_length, static_cast<std::uint64_t>(size)});
  }
  return result;
}

int Recorder::fdatasync(int /*fd*/) {
  if (is_dead()) return failure(EIO);
  const std::size_t start = events_.size();
  if (const auto action = std::exchange(during_sync_, nullptr)) {
    action();
    if (is_dead()) return failure(EIO);
  }
  const bool fails = strikes(Mishap::failed_sync);
  events_.push_back({fails ? DiskEvent::Kind::failed_sync : DiskEvent::Kind::sync, start});
  return fails || strikes(Mishap::kill_after_sync) ? failure(EIO) : 0;
}

int Recorder::fsync(int /*fd*/) {
  if (is_dead()) return failure(EIO);
  events_.push_back({DiskEvent::Kind::directory_sync});
  return 0;
}

int Recorder::rename_new(const char* from, const char* to) {
  if (is_dead()) return failure(EIO);
  const int result = Interposer::rename_new(from, to);
  if (result == 0) events_.push_back({DiskEvent::Kind::named});
  return result;
}

int Recorder::link(const char* from, const char* to) {
  if (is_dead()) return failure(EIO);
  const int result = Interposer::link(from, to);
  if (result == 0) events_.push_back({DiskEvent::Kind::named});
  return result;
}

}  // namespace coppice::test
