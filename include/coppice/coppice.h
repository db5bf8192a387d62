/// @file
/// Coppice for C99, and for any language that can call C. docs/c.md shows it in use.
///
/// A call returns `COPPICE_OK`, or another status that `coppice_last_message` explains. It gives
/// its results through pointers. A pointer may be null only where its comment says so.
///
/// A handle is a token, and points to nothing. A null handle gets `COPPICE_INVALID_ARGUMENT`, and
/// one that has ended `COPPICE_STALE_HANDLE`. A call that fails to make a handle sets it to null.
/// Tables and savepoints end with their transaction. End every other handle yourself, in any order,
/// but not while another thread is calling with it.
///
/// A callback gets the `context` that was passed with it, and must return. One that returns an
/// `int` returns zero to go on, unless it is a comparison. Anything else stops the call, which
/// returns `COPPICE_STOPPED`. What a callback is given lasts until it returns.
#ifndef COPPICE_H
#define COPPICE_H

// NOLINTBEGIN(modernize-*,performance-enum-size,readability-identifier-naming): this is C.
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif
#pragma GCC visibility push(default)

/// @name Statuses
/// @{

/// One of the values below. A later release may add others, which are all failures.
typedef int coppice_status;
enum {
  COPPICE_OK = 0,
  COPPICE_CORRUPT = 1,             ///< The store is damaged.
  COPPICE_NOT_A_STORE = 2,         ///< The file is something else. It was left untouched.
  COPPICE_UNSUPPORTED_FORMAT = 3,  ///< The store needs a newer Coppice, or another build.
  COPPICE_INVALID_ARGUMENT = 4,    ///< An argument was refused. The transaction is still usable.
  COPPICE_NOT_FOUND = 5,           ///< There is no such record, table or snapshot, or no next one.
  COPPICE_ALREADY_EXISTS = 6,      ///< There is such a record, table, snapshot or file already.
  COPPICE_MISSING_COMPARATOR = 7,  ///< The table's order needs `coppice_options_add_order`.
  COPPICE_STALE_HANDLE = 8,        ///< The handle, its transaction or its table has ended.
  COPPICE_FAILED_TRANSACTION = 9,  ///< A change failed half-way. Abort the transaction.
  COPPICE_READ_ONLY = 10,          ///< The store or the transaction is not for writing.
  COPPICE_STORE_FULL = 11,         ///< The size limit refuses the change. The transaction goes on.
  COPPICE_TIMED_OUT = 12,          ///< What the call waited for did not happen in time.
  COPPICE_IN_USE = 13,             ///< Others use the store in a way that excludes this use.
  COPPICE_NETWORK_FILE_SYSTEM = 14,  ///< The store lies on a mount where it cannot be shared.
  COPPICE_NEEDS_REOPEN = 15,         ///< A sync failed or the file was lost. Open the store again.
  COPPICE_MISSING_SECRET = 16,       ///< The store is encrypted, and no secret was given.
  COPPICE_WRONG_SECRET = 17,         ///< The secret does not unlock the store.
  COPPICE_NOT_ENCRYPTED = 18,        ///< A secret was given, and the store is not encrypted.
  COPPICE_SYSTEM_ERROR = 100,  ///< The system refused a call or memory. See `coppice_last_errno`.
  COPPICE_STOPPED = 101,       ///< A callback, or `coppice_watcher_stop`, stopped the call.
  COPPICE_TOO_SMALL = 102,     ///< The buffer cannot hold the value.
  COPPICE_UNFINISHED = 103     ///< A compaction did what it could, but not all.
};

/// Says why this thread's last call that did not return `COPPICE_OK` did not. It is never null, and
/// lasts until the next such call. The calls that only close or abort a handle leave it as it is,
/// so you can clean up first and report afterwards.
const char* coppice_last_message(void);
/// The `errno` that goes with that message, or zero if the status was not `COPPICE_SYSTEM_ERROR`.
int coppice_last_errno(void);
/// The release of the library, such as "2.0.0".
const char* coppice_version(void);

/// @}
/// @name Bytes and handles
/// @{

/// A key, a value or a name: any bytes, with no terminator. Yours may have null `data` if `size` is
/// zero, and are not kept after the call. In Coppice's, null `data` means that there is none.
///
/// Bytes from a read transaction last until it ends. In a write transaction, so do those from
/// `coppice_get`. Those from a cursor last until it has moved and the transaction has changed,
/// whichever is later. `coppice_release_views` ends them all early, and in an encrypted store needs
/// the transaction to itself. Never write to them.
typedef struct coppice_bytes {
  const void* data;
  size_t size;
} coppice_bytes;

/// The bytes of a C string, without its terminator. Null gives no bytes.
coppice_bytes coppice_text(const char* text);

typedef struct coppice_options coppice_options;              ///< How to open a store.
typedef struct coppice_table_options coppice_table_options;  ///< What kind of table to create.
typedef struct coppice_db coppice_db;                ///< An open store, for any number of threads.
typedef struct coppice_txn coppice_txn;              ///< A read or a write transaction.
typedef struct coppice_savepoint coppice_savepoint;  ///< A point that a writer can go back to.
typedef struct coppice_table coppice_table;          ///< A table, as one transaction sees it.
typedef struct coppice_cursor coppice_cursor;    ///< A place in a table, for one thread at a time.
typedef struct coppice_value coppice_value;      ///< A value to read in pieces.
typedef struct coppice_diff coppice_diff;        ///< The changes between two snapshots.
typedef struct coppice_watcher coppice_watcher;  ///< Follows the commits of a store.

/// A `timeout_ms` that never runs out, as does any other that is negative.
enum { COPPICE_FOREVER = -1 };

/// @}
/// @name Opening a store
/// @{

/// The options of a store. Each takes a number, and a switch takes 0 or 1. The comments of
/// `coppice::Options` say more. An option that this release does not know is refused.
enum {
  COPPICE_OPTION_CREATE = 1,          ///< Creates the store if it is absent. On by default.
  COPPICE_OPTION_READ_ONLY = 2,       ///< Never writes, and needs no permission to.
  COPPICE_OPTION_IMMUTABLE = 3,       ///< Read-only, with no locks: you promise that nobody writes.
  COPPICE_OPTION_EXCLUSIVE = 4,       ///< Refuses every other opener, and needs no lock file.
  COPPICE_OPTION_DURABILITY = 5,      ///< A `COPPICE_DURABILITY_` value.
  COPPICE_OPTION_PAGE_SIZE = 6,       ///< Of a new store: a power of two from 4,096 to 65,536.
  COPPICE_OPTION_SIZE_LIMIT = 7,      ///< Bytes past which puts fail. Zero lifts the stored limit.
  COPPICE_OPTION_DIRTY_BUDGET = 8,    ///< Bytes of changed pages that a writer keeps in memory.
  COPPICE_OPTION_UNSYNCED_LIMIT = 9,  ///< Unsynced bytes past which a relaxed commit syncs.
  COPPICE_OPTION_MERGE_PERCENT = 10,  ///< The fill, up to 50, below which a page is merged.
  COPPICE_OPTION_HASH_EVERY_READ = 11,     ///< Checks a page each time that a search enters it.
  COPPICE_OPTION_ACCESS = 12,              ///< A `COPPICE_ACCESS_` value.
  COPPICE_OPTION_TRUST_LARGE_VALUES = 13,  ///< Hands out large values unchecked.
  COPPICE_OPTION_ASSUME_LOCAL = 14,        ///< Declares that all users share this kernel and mount.
  COPPICE_OPTION_MAPPED_WRITES = 15,  ///< Relaxed commits copy through a mapping, even unguarded.
  COPPICE_OPTION_WRITE_TIMEOUT_MS = 16,  ///< Bounds each wait for the writer lock. None by default.
  COPPICE_OPTION_DECRYPTED_BUDGET = 17   ///< Bytes of an encrypted store that are kept decrypted.
};

/// What the bytes of a secret are. docs/encryption.md says more.
enum {
  COPPICE_SECRET_PASSPHRASE = 0,  ///< Any bytes but none.
  COPPICE_SECRET_KEY = 1,         ///< 32 random bytes.
  COPPICE_SECRET_FILE = 2         ///< The path of a file that holds either.
};

/// What a commit promises once it has returned.
enum {
  COPPICE_DURABILITY_FULL = 0,     ///< It survives a power cut. This is the default.
  COPPICE_DURABILITY_RELAXED = 1,  ///< It survives a killed process, and a power cut after a sync.
  COPPICE_DURABILITY_GROUPED = 2   ///< It survives a power cut, and shares its sync with others.
};

/// How the store will be read, as a hint to the kernel.
enum { COPPICE_ACCESS_NORMAL = 0, COPPICE_ACCESS_RANDOM = 1, COPPICE_ACCESS_SEQUENTIAL = 2 };

/// Returns a negative number, zero or a positive one as `a` sorts before, with or after `b`. It
/// must be a total order, the same in every process, and safe to call from any thread.
typedef int coppice_compare_fn(void* context, coppice_bytes a, coppice_bytes b);

/// Makes options that have the defaults, all of which are safe.
coppice_status coppice_options_new(coppice_options** options);
/// Sets one `COPPICE_OPTION_`. `coppice_open` checks the page size.
coppice_status coppice_options_set(coppice_options* options, int option, uint64_t value);
/// Adds a custom order, which tables then give by `name`. `context` must stay valid until every
/// store that is opened with it has closed.
coppice_status coppice_options_add_order(coppice_options* options, const char* name,
                                         coppice_compare_fn* compare, void* context);
/// Sets the secret that unlocks a store, and that encrypts a new one. `kind` is a
/// `COPPICE_SECRET_`.
coppice_status coppice_options_set_secret(coppice_options* options, int kind, coppice_bytes secret);
/// Stores that were opened with the options go on.
coppice_status coppice_options_close(coppice_options* options);

/// Opens the store in the file `path`. Null `options` are the defaults. The child of a `fork` may
/// go on using `db`, but the transactions that it inherits have ended.
coppice_status coppice_open(const char* path, const coppice_options* options, coppice_db** db);
/// Ends the handle. The store closes once its transactions and watchers have ended too.
coppice_status coppice_close(coppice_db* db);
/// Makes every commit so far durable, whoever made it.
coppice_status coppice_sync(coppice_db* db);
/// Makes `secret` the only one that opens an encrypted store. `kind` is a `COPPICE_SECRET_`.
coppice_status coppice_rekey(coppice_db* db, int kind, coppice_bytes secret);

/// @}
/// @name Transactions
/// @{

/// Begins a snapshot of the newest commit. It never waits. Many threads may read it at once.
coppice_status coppice_begin_read(coppice_db* db, coppice_txn** txn);
/// Waits for the writer lock, for `COPPICE_OPTION_WRITE_TIMEOUT_MS` at most. The transaction is for
/// one thread at a time, and may move to another. So a thread that has one and asks again waits
/// too.
coppice_status coppice_begin_write(coppice_db* db, coppice_txn** txn);
/// Does what `coppice_begin_write` does, with a timeout of its own.
coppice_status coppice_begin_write_within(coppice_db* db, int64_t timeout_ms, coppice_txn** txn);
/// Commits, open savepoints included, and ends the transaction even if that fails. A read
/// transaction only ends. `commit_id`, which may be null, gets zero if nothing had changed.
coppice_status coppice_commit(coppice_txn* txn, uint64_t* commit_id);
/// Does what `coppice_commit` does, with a `COPPICE_DURABILITY_` value in place of the store's. If
/// that value is refused, the transaction goes on.
coppice_status coppice_commit_as(coppice_txn* txn, int durability, uint64_t* commit_id);
/// Ends a transaction of either kind, and undoes any changes.
coppice_status coppice_abort(coppice_txn* txn);
/// The commit that the transaction reads, or was begun on.
coppice_status coppice_commit_id(coppice_txn* txn, uint64_t* commit_id);
/// Ends the bytes that the transaction has handed out. Some are copies, such as compressed values
/// and what a writer reads of its own changes, so call this now and then in a long loop.
coppice_status coppice_release_views(coppice_txn* txn);

/// Marks a point in a write transaction. Savepoints nest, and to end one ends those inside it.
coppice_status coppice_savepoint_begin(coppice_txn* txn, coppice_savepoint** savepoint);
/// Keeps the changes made since, as part of the transaction.
coppice_status coppice_savepoint_commit(coppice_savepoint* savepoint);
/// Undoes the changes made since. Tables that were created since are gone.
coppice_status coppice_savepoint_abort(coppice_savepoint* savepoint);

/// @}
/// @name Tables
/// @{

/// The options of a table that take a number. The store records them.
enum {
  COPPICE_TABLE_DUPLICATES = 1,         ///< A `COPPICE_DUPLICATES_` value.
  COPPICE_TABLE_COMPRESS_PREFIXES = 2,  ///< 1 stores the prefix that a leaf's keys share only once.
  COPPICE_TABLE_COMPRESS_VALUES = 3,    ///< 1 compresses values with zstd. Not for a multimap.
  COPPICE_TABLE_VALUE_ALIGNMENT =
      4,                        ///< Values start at a multiple of this power of two, up to 64.
  COPPICE_TABLE_USER_FLAGS = 5  ///< 32 bits that mean nothing to Coppice.
};

/// The options of a table that take text.
enum {
  /// "bytes", which is the default, "descending", "from-end", "integer" for native unsigned
  /// integers
  /// of 4 or 8 bytes, or the name of a custom order.
  COPPICE_TABLE_KEY_ORDER = 101,
  COPPICE_TABLE_VALUE_ORDER = 102,  ///< The order of the values under one key of a multimap.
  COPPICE_TABLE_KEY_TYPE = 103,     ///< What the keys are. To open them as another type then fails.
  COPPICE_TABLE_VALUE_TYPE = 104    ///< What the values are.
};

/// How many values a key can have.
enum {
  COPPICE_DUPLICATES_NONE = 0,    ///< One. This is the default.
  COPPICE_DUPLICATES_SORTED = 1,  ///< Any number, in order: a multimap. Each pair is one record.
  COPPICE_DUPLICATES_FIXED_WIDTH =
      2  ///< A multimap whose values all have one size, packed densely.
};

/// Makes options for a plain table.
coppice_status coppice_table_options_new(coppice_table_options** options);
/// Sets an option that takes a number. `coppice_table_create` checks that the options fit together.
coppice_status coppice_table_options_set(coppice_table_options* options, int option,
                                         uint64_t value);
/// Sets an option that takes text, and copies it.
coppice_status coppice_table_options_set_text(coppice_table_options* options, int option,
                                              const char* text);
coppice_status coppice_table_options_close(coppice_table_options* options);

/// Finds a table of any kind, and creates nothing. A name has up to 1,024 bytes. The empty name is
/// that of the unnamed table, which is always there. To open a table again gives the same handle.
coppice_status coppice_table_open(coppice_txn* txn, coppice_bytes name, coppice_table** table);
/// Opens a table in a write transaction, and creates it if it is absent. One that has other options
/// is refused. Null `options` take a table of any kind, and create a plain one.
coppice_status coppice_table_create(coppice_txn* txn, coppice_bytes name,
                                    const coppice_table_options* options, coppice_table** table);
/// The unnamed table cannot be dropped or renamed.
coppice_status coppice_table_drop(coppice_txn* txn, coppice_bytes name);
/// Handles on the table stay valid.
coppice_status coppice_table_rename(coppice_txn* txn, coppice_bytes from, coppice_bytes to);

typedef int coppice_name_fn(void* context, coppice_bytes name);
/// Visits the named tables, in the order of their bytes.
coppice_status coppice_list_tables(coppice_txn* txn, coppice_name_fn* visit, void* context);
/// Reads a recorded option that is a number.
coppice_status coppice_table_option(coppice_table* table, int option, uint64_t* value);
/// Copies a recorded option that is text, with a terminator, or returns `COPPICE_TOO_SMALL`.
coppice_status coppice_table_option_text(coppice_table* table, int option, char* buffer,
                                         size_t capacity);

/// @}
/// @name Records
/// @{

/// Finds the value of `key`, or in a multimap its first. It copies nothing.
coppice_status coppice_get(coppice_table* table, coppice_bytes key, coppice_bytes* value);
/// Finds `count` values, faster than a loop would. That of an absent key has null `data`.
coppice_status coppice_get_many(coppice_table* table, const coppice_bytes* keys, size_t count,
                                coppice_bytes* values);
/// Returns `COPPICE_OK` if a record has that key, and `*value` too unless `value` is null.
coppice_status coppice_contains(coppice_table* table, coppice_bytes key,
                                const coppice_bytes* value);

/// Sets the value of `key`, which has up to 65,535 bytes. In a multimap, adds the pair.
coppice_status coppice_put(coppice_table* table, coppice_bytes key, coppice_bytes value);
/// Returns `COPPICE_ALREADY_EXISTS`, with no change, if the key is there; in a multimap, the pair.
coppice_status coppice_insert(coppice_table* table, coppice_bytes key, coppice_bytes value);
/// Sets the value of `key` to `size` zero bytes at `*room`. You may overwrite them until the
/// transaction next changes or commits. Not for a multimap.
coppice_status coppice_reserve(coppice_table* table, coppice_bytes key, size_t size, void** room);
/// Erases `key` with all its values, or returns `COPPICE_NOT_FOUND`.
coppice_status coppice_erase(coppice_table* table, coppice_bytes key);
/// Erases the record that has that key and that value, or returns `COPPICE_NOT_FOUND`.
coppice_status coppice_erase_pair(coppice_table* table, coppice_bytes key, coppice_bytes value);
/// Erases the keys from `*from` up to but not including `*to`. A null bound is no limit. `count`,
/// which may be null, gets the number of records.
coppice_status coppice_erase_range(coppice_table* table, const coppice_bytes* from,
                                   const coppice_bytes* to, uint64_t* count);
/// Erases the keys that start with `prefix`. The order must be "bytes" or "descending".
coppice_status coppice_erase_prefix(coppice_table* table, coppice_bytes prefix, uint64_t* count);

/// Counts the records from `*from` up to but not including `*to`. A null bound is no limit. Like
/// the other counts, it is exact and takes O(log n).
coppice_status coppice_count(coppice_table* table, const coppice_bytes* from,
                             const coppice_bytes* to, uint64_t* count);
/// Counts the records whose keys start with `prefix`. The order must be "bytes" or "descending".
coppice_status coppice_count_prefix(coppice_table* table, coppice_bytes prefix, uint64_t* count);
/// Counts the values of one key.
coppice_status coppice_count_values(coppice_table* table, coppice_bytes key, uint64_t* count);
/// Counts the records that sort before `key`.
coppice_status coppice_rank(coppice_table* table, coppice_bytes key, uint64_t* rank);

/// Gives the next record and returns zero, or returns `COPPICE_NOT_FOUND` after the last. The bytes
/// must stay valid until it is called again. It must not change the transaction.
typedef int coppice_record_source_fn(void* context, coppice_bytes* key, coppice_bytes* value);
/// Appends records by building whole leaves that are `fill` full, from 0.1 to 1. They must ascend,
/// from after the table's last. It takes constant memory, and adds all or none.
coppice_status coppice_bulk_load(coppice_table* table, double fill, coppice_record_source_fn* next,
                                 void* context);

/// @}
/// @name Values in pieces
/// @{

/// Finds the size of the value of `key`, and does not read a large one.
coppice_status coppice_get_size(coppice_table* table, coppice_bytes key, uint64_t* size);
/// Copies the value of `key`, in the fastest way for a large or compressed one. `*size` gets its
/// size, also if that is over `capacity` and the call returns `COPPICE_TOO_SMALL`.
coppice_status coppice_get_into(coppice_table* table, coppice_bytes key, void* buffer,
                                size_t capacity, size_t* size);
/// Opens the value of `key` for `coppice_value_read`. `size`, which may be null, gets its size.
coppice_status coppice_value_open(coppice_table* table, coppice_bytes key, coppice_value** value,
                                  uint64_t* size);
/// Copies the bytes from `offset` on, and reads and checks only the pieces that they lie in.
/// `*count` falls short of `capacity` only at the end. If the transaction has changed the record,
/// this gives the old value or returns `COPPICE_STALE_HANDLE`.
coppice_status coppice_value_read(coppice_value* value, uint64_t offset, void* buffer,
                                  size_t capacity, size_t* count);
coppice_status coppice_value_close(coppice_value* value);

/// Puts up to `capacity` more bytes of a value in `buffer`, and sets `*count` to how many. Zero
/// bytes are the end. It must not change the transaction.
typedef int coppice_value_source_fn(void* context, void* buffer, size_t capacity, size_t* count);
/// Does what `coppice_put` does, in little memory. `length` may be null if it is not known. If it
/// is given, a shorter value is refused. A call that is stopped or refused changes nothing.
coppice_status coppice_put_stream(coppice_table* table, coppice_bytes key, const uint64_t* length,
                                  coppice_value_source_fn* read, void* context);

/// @}
/// @name Cursors
/// A move gives the record that it arrives at, or returns `COPPICE_NOT_FOUND`. `key` and `value`
/// may be null, and a large value is read only if it is asked for. A cursor keeps its place while
/// its transaction changes the table. If its record is erased, it is left in the gap.
/// @{

/// Makes a cursor that is on no record yet.
coppice_status coppice_cursor_open(coppice_table* table, coppice_cursor** cursor);
coppice_status coppice_cursor_close(coppice_cursor* cursor);
coppice_status coppice_cursor_first(coppice_cursor* cursor, coppice_bytes* key,
                                    coppice_bytes* value);
coppice_status coppice_cursor_last(coppice_cursor* cursor, coppice_bytes* key,
                                   coppice_bytes* value);
/// A new cursor goes to the first record.
coppice_status coppice_cursor_next(coppice_cursor* cursor, coppice_bytes* key,
                                   coppice_bytes* value);
/// A new cursor, or one that is past the end, goes to the last record.
coppice_status coppice_cursor_previous(coppice_cursor* cursor, coppice_bytes* key,
                                       coppice_bytes* value);
/// Goes to the first record of the next key, and so skips the other values of a multimap's key.
coppice_status coppice_cursor_next_key(coppice_cursor* cursor, coppice_bytes* key,
                                       coppice_bytes* value);
/// Goes to the last record of the previous key.
coppice_status coppice_cursor_previous_key(coppice_cursor* cursor, coppice_bytes* key,
                                           coppice_bytes* value);
/// Goes to the first record whose key is not before `sought`.
coppice_status coppice_cursor_seek(coppice_cursor* cursor, coppice_bytes sought, coppice_bytes* key,
                                   coppice_bytes* value);
/// In a multimap, goes to the first record that is not before the pair.
coppice_status coppice_cursor_seek_pair(coppice_cursor* cursor, coppice_bytes sought_key,
                                        coppice_bytes sought_value, coppice_bytes* key,
                                        coppice_bytes* value);
/// Goes to the record that has `rank` records before it, in O(log n).
coppice_status coppice_cursor_seek_rank(coppice_cursor* cursor, uint64_t rank, coppice_bytes* key,
                                        coppice_bytes* value);
/// Gives the record that the cursor is on, and does not move.
coppice_status coppice_cursor_get(coppice_cursor* cursor, coppice_bytes* key, coppice_bytes* value);
/// Counts the records before the one that the cursor is on.
coppice_status coppice_cursor_rank(coppice_cursor* cursor, uint64_t* rank);
/// Gives the record another value, with no search. Not for a multimap.
coppice_status coppice_cursor_set_value(coppice_cursor* cursor, coppice_bytes value);
/// Erases the record that the cursor is on.
coppice_status coppice_cursor_erase(coppice_cursor* cursor);

/// @}
/// @name Named snapshots
/// Those of these calls that change the store are durable in any mode. They take the writer lock,
/// so end your own write transaction first.
/// @{

/// Keeps the newest commit under `name`, of 1 to 1,024 bytes, until it is dropped. It takes O(1).
coppice_status coppice_snapshot_create(coppice_db* db, coppice_bytes name);
/// Begins a read transaction on the snapshot.
coppice_status coppice_snapshot_read(coppice_db* db, coppice_bytes name, coppice_txn** txn);
/// Makes every table what it is in the snapshot. All named snapshots stay.
coppice_status coppice_snapshot_restore(coppice_db* db, coppice_bytes name);
/// Its open readers go on.
coppice_status coppice_snapshot_drop(coppice_db* db, coppice_bytes name);

/// `created_ms` counts from 1970.
typedef int coppice_snapshot_fn(void* context, coppice_bytes name, uint64_t commit_id,
                                int64_t created_ms);
/// Visits the named snapshots, oldest first.
coppice_status coppice_list_snapshots(coppice_db* db, coppice_snapshot_fn* visit, void* context);

/// @}
/// @name Diffs and watching
/// @{

/// One difference between two snapshots. In a multimap, a pair is only ever added or removed.
typedef struct coppice_change {
  coppice_bytes table;
  coppice_bytes key;
  coppice_bytes before;  ///< Its `data` is null if the record was added.
  coppice_bytes after;   ///< Its `data` is null if the record was removed.
} coppice_change;

/// Compares two read transactions, in a time that follows the size of the change. It takes only the
/// keys that start with `prefix`, and only those of the table `*table` unless that is null.
coppice_status coppice_diff_open(coppice_txn* from, coppice_txn* to, const coppice_bytes* table,
                                 coppice_bytes prefix, coppice_diff** diff);
/// Gives the next change, by table and then by key, or returns `COPPICE_NOT_FOUND` after the last.
/// Its bytes last until the next call, or until either transaction ends.
coppice_status coppice_diff_next(coppice_diff* diff, coppice_change* change);
coppice_status coppice_diff_close(coppice_diff* diff);

/// Sleeps until any process has made a commit later than `after`, or returns `COPPICE_TIMED_OUT`.
/// `newest`, which may be null, gets the id of the newest commit.
coppice_status coppice_wait_for_commit(coppice_db* db, uint64_t after, int64_t timeout_ms,
                                       uint64_t* newest);

typedef int coppice_change_fn(void* context, const coppice_change* change);
/// Starts to watch from the read transaction `from`, and takes that over: its handle ends if this
/// succeeds. `table` and `prefix` choose changes as they do for `coppice_diff_open`.
coppice_status coppice_watcher_open(coppice_txn* from, const coppice_bytes* table,
                                    coppice_bytes prefix, coppice_watcher** watcher);
/// Waits for changes and visits them, or returns `COPPICE_TIMED_OUT`. A slow caller sees several
/// commits as one. If `visit` stops it, the next call visits the same changes again. `commit_id`,
/// which may be null, gets the commit that they lead to. It is for one thread at a time.
coppice_status coppice_watcher_next(coppice_watcher* watcher, int64_t timeout_ms,
                                    coppice_change_fn* visit, void* context, uint64_t* commit_id);
/// Makes `coppice_watcher_next` return `COPPICE_STOPPED`, now and from now on. Any thread may call
/// it.
coppice_status coppice_watcher_stop(coppice_watcher* watcher);
coppice_status coppice_watcher_close(coppice_watcher* watcher);

/// @}
/// @name Upkeep
/// Others read and write meanwhile. `progress` may be null. So may `report`, and `report_size` is
/// `sizeof *report`, so that a later release can add fields at the end.
/// @{

/// Is told now and then how far long work has come. To stop the work leaves the store whole.
typedef int coppice_progress_fn(void* context, uint64_t done, uint64_t total);

typedef struct coppice_verify_report {
  uint64_t commit_id;
  uint64_t tables;  ///< The unnamed one included.
  uint64_t records;
  uint64_t pages;
  uint64_t faults;
  uint64_t unchecked_orders;  ///< Tables whose order went unchecked, for want of their comparison.
} coppice_verify_report;
/// Checks every page of the newest commit and of the named snapshots. If it finds faults, it fills
/// the report and returns `COPPICE_CORRUPT`. The message then has a line for each of the first 100.
coppice_status coppice_verify(coppice_db* db, coppice_progress_fn* progress, void* context,
                              coppice_verify_report* report, size_t report_size);

typedef struct coppice_compact_report {
  uint64_t bytes_before;
  uint64_t bytes_after;
} coppice_compact_report;
/// Shrinks the file in place, and wipes what was erased. It takes the writer lock in short turns.
/// If a reader, a snapshot or a lack of room keeps it from finishing, it fills the report and
/// returns `COPPICE_UNFINISHED`.
coppice_status coppice_compact(coppice_db* db, coppice_progress_fn* progress, void* context,
                               coppice_compact_report* report, size_t report_size);

typedef struct coppice_backup_report {
  uint64_t tables;  ///< The unnamed one included.
  uint64_t records;
  uint64_t bytes;
  uint64_t snapshots_left_out;  ///< No backup holds named snapshots.
} coppice_backup_report;
/// Copies the snapshot `*snapshot`, or the newest commit if that is null, to the new store `path`.
/// The copy is packed and verified, is encrypted if the store is, and appears whole or not at all.
coppice_status coppice_backup(coppice_db* db, const char* path, const coppice_bytes* snapshot,
                              coppice_progress_fn* progress, void* context,
                              coppice_backup_report* report, size_t report_size);

typedef struct coppice_stats_report {
  uint64_t commit_id;
  uint64_t page_size;
  uint64_t total_bytes;  ///< The sum of the next three.
  uint64_t used_bytes;
  uint64_t held_bytes;  ///< Out of use, but seen by a reader or a named snapshot.
  uint64_t free_bytes;
  uint64_t size_limit;  ///< Zero if there is none.
} coppice_stats_report;
/// Tells how the newest commit uses the file.
coppice_status coppice_stats(coppice_db* db, coppice_stats_report* report, size_t report_size);

/// @}

#pragma GCC visibility pop
#ifdef __cplusplus
}
#endif
// NOLINTEND(modernize-*,performance-enum-size,readability-identifier-naming)

#endif
