// Return codes: from Coppice's errors, and into words.

#include <cstring>
#include <new>
#include <stdexcept>

#include "coppice/error.hpp"
#include "lmdb/abi.hpp"

namespace coppice::lmdb {
namespace {

int code_of(Errc cause) {
  switch (cause) {
    case Errc::corrupt: return MDB_CORRUPTED;
    case Errc::not_a_store: return MDB_INVALID;
    case Errc::unsupported_format: return MDB_VERSION_MISMATCH;
    case Errc::invalid_argument: return MDB_BAD_VALSIZE;
    case Errc::not_found: return MDB_NOTFOUND;
    case Errc::already_exists: return EEXIST;
    case Errc::not_encrypted:
    case Errc::missing_comparator: return MDB_INCOMPATIBLE;
    case Errc::stale_handle:
    case Errc::failed_transaction: return MDB_BAD_TXN;
    case Errc::missing_secret:
    case Errc::wrong_secret:
    case Errc::read_only: return EACCES;
    case Errc::store_full: return MDB_MAP_FULL;
    case Errc::timed_out:
    case Errc::in_use: return EAGAIN;
    case Errc::network_file_system: return ENOLCK;
    case Errc::needs_reopen: break;
  }
  return MDB_PANIC;
}

/// Clients match on these, so they are the answers that LMDB gives, word for word. But a user who
/// is told that a file of LMDB's is none might delete it, so that one says more. So
/// does the code of a store that is in use, as LMDB would have gone on.
const char* words_for(int code) {
  switch (code) {
    case MDB_SUCCESS: return "Successful return: 0";
    case MDB_KEYEXIST: return "MDB_KEYEXIST: Key/data pair already exists";
    case MDB_NOTFOUND: return "MDB_NOTFOUND: No matching key/data pair found";
    case MDB_PAGE_NOTFOUND: return "MDB_PAGE_NOTFOUND: Requested page not found";
    case MDB_CORRUPTED: return "MDB_CORRUPTED: Located page was wrong type";
    case MDB_PANIC: return "MDB_PANIC: Update of meta page failed or environment had fatal error";
    case MDB_VERSION_MISMATCH: return "MDB_VERSION_MISMATCH: Database environment version mismatch";
    case MDB_INVALID:
      return "MDB_INVALID: File is not an LMDB file; or if it is, this is Coppice, and `coppice "
             "import` migrates it";
    case MDB_MAP_FULL: return "MDB_MAP_FULL: Environment mapsize limit reached";
    case MDB_DBS_FULL: return "MDB_DBS_FULL: Environment maxdbs limit reached";
    case MDB_READERS_FULL: return "MDB_READERS_FULL: Environment maxreaders limit reached";
    case MDB_TLS_FULL:
      return "MDB_TLS_FULL: Thread-local storage keys full - too many environments open";
    case MDB_TXN_FULL:
      return "MDB_TXN_FULL: Transaction has too many dirty pages - transaction too big";
    case MDB_CURSOR_FULL: return "MDB_CURSOR_FULL: Internal error - cursor stack limit reached";
    case MDB_PAGE_FULL: return "MDB_PAGE_FULL: Internal error - page has no more space";
    case MDB_MAP_RESIZED:
      return "MDB_MAP_RESIZED: Database contents grew beyond environment mapsize";
    case MDB_INCOMPATIBLE:
      return "MDB_INCOMPATIBLE: Operation and DB incompatible, or DB flags changed";
    case MDB_BAD_RSLOT: return "MDB_BAD_RSLOT: Invalid reuse of reader locktable slot";
    case MDB_BAD_TXN: return "MDB_BAD_TXN: Transaction must abort, has a child, or is invalid";
    case MDB_BAD_VALSIZE:
      return "MDB_BAD_VALSIZE: Unsupported size of key/DB name/data, or wrong DUPFIXED size";
    case MDB_BAD_DBI:
      return "MDB_BAD_DBI: The specified DBI handle was closed/changed unexpectedly";
    case EAGAIN:
      return "Resource temporarily unavailable: the store may be in use exclusively, through "
             "another lock file, or by another writer while one of the two has MDB_NOLOCK";
    default: return std::strerror(code);  // NOLINT(concurrency-mt-unsafe): safe in glibc and musl.
  }
}

}  // namespace

void refuse(int code) { throw Refusal{code}; }

int current_code() noexcept {
  try {
    throw;
  } catch (const Refusal& refusal) {
    return refusal.code;
  } catch (const Error& error) {
    const std::error_code code = error.code();
    const bool is_errno = code.category() != error_category();
    return is_errno ? code.value() : code_of(static_cast<Errc>(code.value()));
  } catch (const std::system_error& error) {
    return error.code().value();
  } catch (const std::bad_alloc&) {
    return ENOMEM;
  } catch (const std::length_error&) {
    return ENOMEM;
  } catch (...) {
    return MDB_PANIC;
  }
}

}  // namespace coppice::lmdb

char* mdb_strerror(int err) { return const_cast<char*>(coppice::lmdb::words_for(err)); }
