#include "write/pager.hpp"

#include "os/failure.hpp"

namespace coppice {
namespace {

/// Throws unless `options` make sense.
Options checked(const std::string& name, Options options) {
  if (name.empty() || name.find('\0') != std::string::npos) {
    fail(Errc::invalid_argument, quote(name), "is not a file name");
  }
  if (!is_page_size(options.page_size)) {
    fail(Errc::invalid_argument, name,
         "the page size must be a power of two from 4096 to 65536, not " +
             std::to_string(options.page_size));
  }
  const bool is_threshold = options.merge_threshold >= 0 && options.merge_threshold <= 0.5;
  if (!is_threshold) {
    fail(Errc::invalid_argument, name, "the merge threshold must be from 0 to 0.5");
  }
  if (options.immutable && options.exclusive) {
    fail(Errc::invalid_argument, name, "an immutable store takes no locks, so cannot be exclusive");
  }
  return options;
}

}  // namespace

Pager::Pager(const std::string& name, Options options, const FileOptions& file_options)
    : options_(checked(name, std::move(options))),
      file_(name, options_, file_options),
      sharing_(Sharing::join({options_, file_, maps_})) {
  if (is_writable(options_)) sharing_->for_writing().make_name_durable();
  sharing_->start();
}

Pager::Pager(const Pager& parents, Inherit tag)
    : options_(parents.options_),
      file_(parents.file_, options_, tag),
      maps_(file_, parents.maps_, tag),
      sharing_(parents.sharing_->join_as_child({options_, file_, maps_})) {
  sharing_->start();
}

}  // namespace coppice
