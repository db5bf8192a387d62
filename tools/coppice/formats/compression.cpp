// Each format's own library is used directly. libarchive would not check a gzip file's checksum,
// and puts no limit on the memory that an xz file may ask for.

#include "formats/compression.hpp"

#include <bzlib.h>
#include <lzma.h>
#include <zlib.h>
#include <zstd.h>
#include <zstd_errors.h>

#include <algorithm>
#include <array>
#include <bit>
#include <memory>
#include <new>

#include "formats/records.hpp"

namespace coppice::command {
namespace {

using namespace std::string_view_literals;

/// A window of 128 MiB serves every preset of xz and zstd. A small container gets less.
int largest_window_log() {
  return std::clamp(static_cast<int>(std::bit_width(memory_budget())) - 1, 23, 27);
}

[[noreturn]] void refuse_window(std::string_view tool) {
  throw BadInput("the {0} data needs a window of over {1} MiB; pipe it through `{0} -dc`", tool,
                 1 << (largest_window_log() - 20));
}

/// Decompresses one part.
class Unpacker {
 public:
  struct Step {
    std::size_t used = 0;
    std::size_t made = 0;
    bool is_damaged = false;
    bool has_ended = false;
  };

  Unpacker() = default;
  Unpacker(const Unpacker&) = delete;
  Unpacker& operator=(const Unpacker&) = delete;
  virtual ~Unpacker() = default;

  /// Neither argument is larger than 4 GiB.
  [[nodiscard]] virtual Step run(std::string_view in, std::span<char> out) = 0;
};

/// The streams of zlib, bzip2 and xz differ only in the types of these members.
template <class Stream>
void aim(Stream& stream, std::string_view in, std::span<char> out) {
  // They only read the input.
  stream.next_in = reinterpret_cast<decltype(Stream::next_out)>(const_cast<char*>(in.data()));
  stream.avail_in = static_cast<unsigned>(in.size());
  stream.next_out = reinterpret_cast<decltype(Stream::next_out)>(out.data());
  stream.avail_out = static_cast<unsigned>(out.size());
}

class GzipUnpacker final : public Unpacker {
 public:
  GzipUnpacker() {
    constexpr int kWithGzipHeader = 16;
    if (inflateInit2(&stream_, MAX_WBITS + kWithGzipHeader) != Z_OK) throw std::bad_alloc();
  }
  ~GzipUnpacker() override { inflateEnd(&stream_); }

  Step run(std::string_view in, std::span<char> out) override {
    aim(stream_, in, out);
    const int code = inflate(&stream_, Z_NO_FLUSH);
    if (code == Z_MEM_ERROR) throw std::bad_alloc();
    return {.used = in.size() - stream_.avail_in,
            .made = out.size() - stream_.avail_out,
            .is_damaged = code != Z_OK && code != Z_STREAM_END && code != Z_BUF_ERROR,
            .has_ended = code == Z_STREAM_END};
  }

 private:
  z_stream stream_{};
};

class Bzip2Unpacker final : public Unpacker {
 public:
  Bzip2Unpacker() {
    if (BZ2_bzDecompressInit(&stream_, 0, 0) != BZ_OK) throw std::bad_alloc();
  }
  ~Bzip2Unpacker() override { BZ2_bzDecompressEnd(&stream_); }

  Step run(std::string_view in, std::span<char> out) override {
    aim(stream_, in, out);
    const int code = BZ2_bzDecompress(&stream_);
    if (code == BZ_MEM_ERROR) throw std::bad_alloc();
    return {.used = in.size() - stream_.avail_in,
            .made = out.size() - stream_.avail_out,
            .is_damaged = code != BZ_OK && code != BZ_STREAM_END,
            .has_ended = code == BZ_STREAM_END};
  }

 private:
  bz_stream stream_{};
};

class XzUnpacker final : public Unpacker {
 public:
  XzUnpacker() {
    const std::uint64_t memory = (std::uint64_t{1} << largest_window_log()) + (1U << 20U);
    if (lzma_stream_decoder(&stream_, memory, 0) != LZMA_OK) throw std::bad_alloc();
  }
  ~XzUnpacker() override { lzma_end(&stream_); }

  Step run(std::string_view in, std::span<char> out) override {
    aim(stream_, in, out);
    const lzma_ret code = lzma_code(&stream_, LZMA_RUN);
    if (code == LZMA_MEM_ERROR) throw std::bad_alloc();
    if (code == LZMA_MEMLIMIT_ERROR) refuse_window("xz");
    return {.used = in.size() - stream_.avail_in,
            .made = out.size() - stream_.avail_out,
            .is_damaged = code != LZMA_OK && code != LZMA_STREAM_END && code != LZMA_BUF_ERROR,
            .has_ended = code == LZMA_STREAM_END};
  }

 private:
  lzma_stream stream_{};
};

class ZstdUnpacker final : public Unpacker {
 public:
  ZstdUnpacker() {
    if (context_ == nullptr) throw std::bad_alloc();
    ZSTD_DCtx_setParameter(context_, ZSTD_d_windowLogMax, largest_window_log());
  }
  ~ZstdUnpacker() override { ZSTD_freeDCtx(context_); }

  Step run(std::string_view in, std::span<char> out) override {
    ZSTD_inBuffer from{in.data(), in.size(), 0};
    ZSTD_outBuffer to{out.data(), out.size(), 0};
    const std::size_t result = ZSTD_decompressStream(context_, &to, &from);
    const ZSTD_ErrorCode code = ZSTD_getErrorCode(result);
    if (code == ZSTD_error_memory_allocation) throw std::bad_alloc();
    if (code == ZSTD_error_frameParameter_windowTooLarge) refuse_window("zstd");
    return {.used = from.pos,
            .made = to.pos,
            .is_damaged = code != ZSTD_error_no_error,
            .has_ended = result == 0};
  }

 private:
  ZSTD_DCtx* context_ = ZSTD_createDCtx();
};

struct Compression {
  std::string_view name;
  bool (*starts)(std::string_view bytes);
  std::unique_ptr<Unpacker> (*begin)();
};

template <class Kind>
std::unique_ptr<Unpacker> begin_unpacking() {
  return std::make_unique<Kind>();
}

/// Text can start with "BZh", so the mark of the first block, or of the end, is required too.
bool starts_bzip2(std::string_view bytes) {
  if (!bytes.starts_with("BZh") || bytes.size() < 4) return false;
  return bytes.substr(4).starts_with("1AY&SY") || bytes.substr(4).starts_with("\x17rE8P\x90");
}

/// It may start with a skippable frame, which has any of sixteen magic numbers.
bool starts_zstd(std::string_view bytes) {
  const bool is_skippable =
      !bytes.empty() && (bytes.front() & 0xF0) == 0x50 && bytes.substr(1).starts_with("*M\x18");
  return is_skippable || bytes.starts_with("\x28\xB5\x2F\xFD");
}

constexpr std::size_t kSignatureBytes = 10;
constexpr std::array kCompressions = {
    Compression{"gzip", [](std::string_view bytes) { return bytes.starts_with("\x1F\x8B\x08"); },
                begin_unpacking<GzipUnpacker>},
    Compression{"bzip2", starts_bzip2, begin_unpacking<Bzip2Unpacker>},
    Compression{"xz", [](std::string_view bytes) { return bytes.starts_with("\xFD\x37zXZ\0"sv); },
                begin_unpacking<XzUnpacker>},
    Compression{"zstd", starts_zstd, begin_unpacking<ZstdUnpacker>},
};

const Compression* compression_of(std::string_view start) {
  const auto found = std::ranges::find_if(
      kCompressions, [&](const Compression& kind) { return kind.starts(start); });
  return found != kCompressions.end() ? found : nullptr;
}

class Decompressor {
 public:
  explicit Decompressor(ByteSource source)
      : input_(std::move(source)), kind_(compression_of(input_.ahead(kSignatureBytes))) {}

  std::size_t read(std::span<char> into) {
    if (kind_ == nullptr) return input_.read(into);
    while (part_ || begin_part()) {
      const Unpacker::Step step = part_->run(input_.ahead(1), into);
      input_.consume(step.used);
      if (step.is_damaged) throw BadInput("the {} data is damaged", kind_->name);
      if (step.has_ended) part_.reset();
      if (step.made != 0) return step.made;
      if (part_ && step.used == 0) throw BadInput("the {} data is cut short", kind_->name);
    }
    return 0;
  }

 private:
  /// Returns false at the end of the input. Zero bytes may pad a part.
  bool begin_part() {
    while (input_.ahead(1).starts_with('\0')) input_.consume(1);
    if (input_.unread().empty()) return false;
    part_ = kind_->begin();
    return true;
  }

  ByteBuffer input_;
  const Compression* kind_;
  std::unique_ptr<Unpacker> part_;
};

}  // namespace

bool is_compressed(std::string_view start) { return compression_of(start) != nullptr; }

std::optional<std::string> compressor_for(std::string_view extension) {
  if (extension == "gz" || extension == "gzip") return "gzip";
  if (extension == "bz2" || extension == "bzip2") return "bzip2";
  if (extension == "xz") return "xz";
  if (extension == "zst" || extension == "zstd") return "zstd";
  return std::nullopt;
}

ByteSource decompressed(ByteSource source) {
  return [decompressor = std::make_shared<Decompressor>(std::move(source))](std::span<char> into) {
    return decompressor->read(into);
  };
}

}  // namespace coppice::command
