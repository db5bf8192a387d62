// What a build without zstd has in its place.

#include "page/compressor.hpp"

namespace coppice::zstd {

bool can_compress() { return false; }

std::unique_ptr<const Compressor> Compressor::make(std::string_view /*dictionary*/) {
  return nullptr;
}

std::string train(std::string_view /*samples*/, std::span<const std::size_t> /*sizes*/,
                  std::size_t /*size*/) {
  return {};
}

}  // namespace coppice::zstd
