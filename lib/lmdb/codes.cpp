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
    case Errc::missing_comparator: return MDB_INCOMPATIBLE;
    case Errc::stale_handle:
    case Errc::failed_transaction: return MDB_BAD_TXN;
    case Errc::read_only: return EACCES;
    case Errc::store_full: return MDB_MAP_FULL;
    case Errc::timed_out:
    case Errc::in_use: return EAGAIN;
    case Errc::network_file_system: return ENOLCK;
    case Errc::needs_reopen: break;
  }
  return MDB_PANIC;
}

const char* words_for(int code) {
  switch (code) {
    case MDB_KEYEXIST: return "MDB_KEYEXIST: The record is there already";
    case MDB_NOTFOUND: return "MDB_NOTFOUND: There is no such record";
    case MDB_PAGE_NOTFOUND: return "MDB_PAGE_NOTFOUND: A page is missing";
    case MDB_CORRUPTED: return "MDB_CORRUPTED: The store is damaged; `coppice verify` says where";
    case MDB_PANIC: return "MDB_PANIC: A write or a sync failed; open the store again";
    case MDB_VERSION_MISMATCH: return "MDB_VERSION_MISMATCH: The store needs a newer Coppice";
    case MDB_INVALID:
      return "MDB_INVALID: Not a Coppice store; `coppice import` migrates an LMDB file";
    case MDB_MAP_FULL: return "MDB_MAP_FULL: The store has reached its map size";
    case MDB_DBS_FULL: return "MDB_DBS_FULL: As many databases are open as maxdbs allows";
    case MDB_READERS_FULL: return "MDB_READERS_FULL: As many readers exist as maxreaders allows";
    case MDB_TLS_FULL: return "MDB_TLS_FULL: No thread-local key is left";
    case MDB_TXN_FULL: return "MDB_TXN_FULL: The transaction is too large";
    case MDB_CURSOR_FULL: return "MDB_CURSOR_FULL: The tree is too deep";
    case MDB_PAGE_FULL: return "MDB_PAGE_FULL: A page has no room";
    case MDB_MAP_RESIZED: return "MDB_MAP_RESIZED: Another process has outgrown this map size";
    case MDB_INCOMPATIBLE: return "MDB_INCOMPATIBLE: The database is not of the kind for this call";
    case MDB_BAD_RSLOT: return "MDB_BAD_RSLOT: The reader slot is in use";
    case MDB_BAD_TXN: return "MDB_BAD_TXN: The transaction has failed, was reset or has a child";
    case MDB_BAD_VALSIZE: return "MDB_BAD_VALSIZE: A key, name or value has the wrong size";
    case MDB_BAD_DBI: return "MDB_BAD_DBI: The handle's database is gone";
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
