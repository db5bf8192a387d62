#include "filesystems/volume.hpp"

#include <fcntl.h>
#include <linux/loop.h>
#include <sched.h>
#include <sys/ioctl.h>
#include <sys/mount.h>
#include <sys/stat.h>
#include <unistd.h>

#include <cerrno>
#include <system_error>
#include <thread>
#include <utility>

#include "support/child.hpp"
#include "support/model/model.hpp"

namespace coppice::test {
namespace {

constexpr off_t kImageBytes = off_t{1} << 30U;

// EXT4_IOC_SHUTDOWN and XFS_IOC_GOINGDOWN are the same request, and take the same flags.
constexpr unsigned long kShutdown = _IOR('X', 125, std::uint32_t);
constexpr std::uint32_t kNoLogFlush = 2;

int checked(int result, const std::string& action) {
  if (result < 0) throw std::system_error(errno, std::generic_category(), "cannot " + action);
  return result;
}

class Descriptor {
 public:
  Descriptor(const std::string& path, int flags)
      : fd_(checked(::open(path.c_str(), flags | O_CLOEXEC, 0600), "open " + path)) {}
  Descriptor(const Descriptor&) = delete;
  Descriptor& operator=(const Descriptor&) = delete;
  ~Descriptor() {
    if (fd_ >= 0) ::close(fd_);
  }

  [[nodiscard]] int get() const { return fd_; }
  [[nodiscard]] int release() { return std::exchange(fd_, -1); }
  [[nodiscard]] struct stat status() const {
    struct stat result = {};
    checked(::fstat(fd_, &result), "examine a file");
    return result;
  }

 private:
  int fd_;
};

}  // namespace

Volume::Volume(std::string type) : type_(std::move(type)) {
  require(type_ == "ext4" || type_ == "xfs", "the file system must be ext4 or xfs");
  checked(::unshare(CLONE_NEWNS), "make a mount namespace");
  checked(::mount(nullptr, "/", nullptr, MS_REC | MS_PRIVATE, nullptr), "make the mounts private");
  attach_image();
  Child mkfs([&](const Line& /*parent*/) {
    const std::string program = "mkfs." + type_;
    checked(::execlp(program.c_str(), program.c_str(), "-q", device_.c_str(), nullptr),
            "run " + program);
  });
  require(mkfs.succeeds(), "cannot make the file system");
  mount();
}

Volume::~Volume() {
  ::umount2(root_.path().c_str(), MNT_DETACH);
  ::close(device_fd_);
}

void Volume::attach_image() {
  const Descriptor image(root_ / "image", O_RDWR | O_CREAT | O_EXCL);
  std::filesystem::remove(root_ / "image");
  checked(::ftruncate(image.get(), kImageBytes), "size the image");
  loop_config config = {};
  config.fd = static_cast<std::uint32_t>(image.get());
  config.info.lo_flags = LO_FLAGS_AUTOCLEAR;

  const Descriptor control("/dev/loop-control", O_RDWR);
  for (int attempt = 0;; ++attempt) {
    const int index = checked(::ioctl(control.get(), LOOP_CTL_GET_FREE), "find a loop device");
    device_ = "/dev/loop" + std::to_string(index);
    Descriptor device(device_, O_RDWR);
    const int result = ::ioctl(device.get(), LOOP_CONFIGURE, &config);
    // Another process may have taken the device since it was found free.
    if (result < 0 && errno == EBUSY && attempt < 100) continue;
    checked(result, "attach the image to " + device_);
    device_number_ = device.status().st_rdev;
    device_fd_ = device.release();
    return;
  }
}

void Volume::mount() const {
  checked(::mount(device_.c_str(), root_.path().c_str(), type_.c_str(), 0, nullptr),
          "mount " + type_);
}

void Volume::cut_power() const {
  const Descriptor root(root_.path(), O_RDONLY | O_DIRECTORY);
  // Without the mount, this folder would belong to one of the machine's own file systems.
  require(root.status().st_dev == device_number_, "the volume is not mounted");
  checked(::ioctl(root.get(), kShutdown, &kNoLogFlush), "shut down " + type_);
}

void Volume::restart() const {
  // The kernel may hold on to the mappings of a dead process for a moment.
  for (int attempt = 0; ::umount(root_.path().c_str()) != 0; ++attempt) {
    if (errno != EBUSY || attempt == 500) checked(-1, "unmount " + type_);
    std::this_thread::sleep_for(std::chrono::milliseconds(10));
  }
  mount();
}

void Volume::sync() const {
  checked(::syncfs(Descriptor(root_.path(), O_RDONLY | O_DIRECTORY).get()), "sync " + type_);
}

void write_back(const std::string& path, off_t offset, off_t size) {
  checked(::sync_file_range(Descriptor(path, O_RDONLY).get(), offset, size,
                            SYNC_FILE_RANGE_WRITE | SYNC_FILE_RANGE_WAIT_AFTER),
          "write back " + path);
  const Descriptor neighbour(path + ".neighbour", O_WRONLY | O_CREAT | O_APPEND);
  require(::write(neighbour.get(), "x", 1) == 1, "cannot write beside the store");
  checked(::fsync(neighbour.get()), "sync a file beside the store");
}

}  // namespace coppice::test
