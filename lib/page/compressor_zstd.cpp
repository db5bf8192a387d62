#include <zdict.h>
#include <zstd.h>
#include <zstd_errors.h>

#include <atomic>

#include "page/compressor.hpp"
#include "page/spares.hpp"

namespace coppice::zstd {
namespace {

/// With a dictionary, values are short, and a closer search costs little.
constexpr int kLevel = 3;
constexpr int kDictionaryLevel = 6;

/// Whether `result` is no error. Throws if memory ran out.
bool has_succeeded(std::size_t result) {
  if (ZSTD_getErrorCode(result) == ZSTD_error_memory_allocation) throw std::bad_alloc();
  return ZSTD_isError(result) == 0;
}

class ZstdCompressor final : public Compressor {
 public:
  explicit ZstdCompressor(std::string_view dictionary)
      : dictionary_(dictionary),
        for_reading_(dictionary.empty() ? nullptr
                                        : ZSTD_createDDict(dictionary.data(), dictionary.size())) {}
  ZstdCompressor(const ZstdCompressor&) = delete;
  ZstdCompressor& operator=(const ZstdCompressor&) = delete;
  ~ZstdCompressor() override {
    ZSTD_freeDDict(for_reading_);
    ZSTD_freeCDict(for_writing_);
  }

  [[nodiscard]] bool is_usable() const { return dictionary_.empty() || for_reading_ != nullptr; }

  std::optional<std::size_t> compress(std::string_view bytes,
                                      std::span<char> frame) const override {
    const auto context = Spares<ZSTD_CCtx, ZSTD_createCCtx, ZSTD_freeCCtx>::borrow();
    ZSTD_CCtx_reset(context.get(), ZSTD_reset_session_and_parameters);
    ZSTD_CCtx_setParameter(context.get(), ZSTD_c_compressionLevel, kLevel);
    ZSTD_CCtx_setParameter(context.get(), ZSTD_c_dictIDFlag, 0);
    if (!dictionary_.empty()) ZSTD_CCtx_refCDict(context.get(), for_writing());
    const std::size_t size =
        ZSTD_compress2(context.get(), frame.data(), frame.size(), bytes.data(), bytes.size());
    return has_succeeded(size) ? std::optional(size) : std::nullopt;
  }

  std::optional<std::uint64_t> size_in(std::string_view frame) const override {
    const std::uint64_t size = ZSTD_getFrameContentSize(frame.data(), frame.size());
    return size < ZSTD_CONTENTSIZE_ERROR ? std::optional(size) : std::nullopt;
  }

  bool decompress(std::string_view frame, std::span<char> bytes) const override {
    const auto context = Spares<ZSTD_DCtx, ZSTD_createDCtx, ZSTD_freeDCtx>::borrow();
    const std::size_t size = ZSTD_decompress_usingDDict(context.get(), bytes.data(), bytes.size(),
                                                        frame.data(), frame.size(), for_reading_);
    return has_succeeded(size) && size == bytes.size();
  }

 private:
  /// Most processes only read, so this is made when it is first needed.
  [[nodiscard]] const ZSTD_CDict* for_writing() const {
    if (for_writing_ != nullptr) return for_writing_;
    ZSTD_CDict* const made =
        ZSTD_createCDict(dictionary_.data(), dictionary_.size(), kDictionaryLevel);
    if (made == nullptr) throw std::bad_alloc();
    if (ZSTD_CDict* none = nullptr; !for_writing_.compare_exchange_strong(none, made)) {
      ZSTD_freeCDict(made);
    }
    return for_writing_;
  }

  std::string dictionary_;
  ZSTD_DDict* for_reading_;
  mutable std::atomic<ZSTD_CDict*> for_writing_{nullptr};
};

}  // namespace

bool can_compress() { return true; }

std::unique_ptr<const Compressor> Compressor::make(std::string_view dictionary) {
  auto made = std::make_unique<const ZstdCompressor>(dictionary);
  return made->is_usable() ? std::move(made) : nullptr;
}

std::string train(std::string_view samples, std::span<const std::size_t> sizes, std::size_t size) {
  std::string dictionary(size, '\0');
  const std::size_t result = ZDICT_trainFromBuffer(
      dictionary.data(), size, samples.data(), sizes.data(), static_cast<unsigned>(sizes.size()));
  dictionary.resize(has_succeeded(result) ? result : 0);
  return dictionary;
}

}  // namespace coppice::zstd
