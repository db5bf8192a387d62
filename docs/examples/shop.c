// A shop's stock, from C: it writes, reads, walks a range, and lists what has changed since a
// snapshot.

#include <coppice/coppice.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

// A process that exits leaves no lock or half-made commit behind.
static void check(coppice_status status) {
  if (status == COPPICE_OK) return;
  fprintf(stderr, "%s\n", coppice_last_message());
  exit(EXIT_FAILURE);
}

// Keys and values have no terminator, so they are printed with their size.
#define SHOWN(bytes) (int)(bytes).size, (const char*)(bytes).data

static void stock_up(coppice_db* db) {
  coppice_txn* txn;
  coppice_table* fruit;
  check(coppice_begin_write(db, &txn));
  check(coppice_table_create(txn, coppice_text("fruit"), NULL, &fruit));
  check(coppice_put(fruit, coppice_text("apple"), coppice_text("red")));
  check(coppice_put(fruit, coppice_text("lemon"), coppice_text("yellow")));
  check(coppice_put(fruit, coppice_text("lime"), coppice_text("green")));
  check(coppice_commit(txn, NULL));
}

static void change_stock(coppice_db* db) {
  coppice_txn* txn;
  coppice_table* fruit;
  coppice_savepoint* savepoint;
  check(coppice_begin_write(db, &txn));
  check(coppice_table_open(txn, coppice_text("fruit"), &fruit));
  check(coppice_put(fruit, coppice_text("apple"), coppice_text("golden")));
  check(coppice_erase(fruit, coppice_text("lemon")));

  check(coppice_savepoint_begin(txn, &savepoint));
  check(coppice_erase_range(fruit, NULL, NULL, NULL));
  check(coppice_savepoint_abort(savepoint));  // That was a mistake.
  check(coppice_commit(txn, NULL));
}

static void list_from(coppice_txn* txn, const char* first) {
  const coppice_bytes from = coppice_text(first);
  coppice_table* fruit;
  coppice_cursor* cursor;
  coppice_bytes key, value;
  uint64_t count;
  check(coppice_table_open(txn, coppice_text("fruit"), &fruit));
  check(coppice_count(fruit, &from, NULL, &count));
  printf("%" PRIu64 " from %s on\n", count, first);

  check(coppice_cursor_open(fruit, &cursor));
  coppice_status status = coppice_cursor_seek(cursor, from, &key, &value);
  for (; status == COPPICE_OK; status = coppice_cursor_next(cursor, &key, &value)) {
    printf("%.*s is %.*s\n", SHOWN(key), SHOWN(value));
  }
  if (status != COPPICE_NOT_FOUND) check(status);
  coppice_cursor_close(cursor);
}

static void list_changes(coppice_txn* from, coppice_txn* to) {
  coppice_diff* diff;
  coppice_change change;
  coppice_status status;
  check(coppice_diff_open(from, to, NULL, coppice_text(""), &diff));
  while ((status = coppice_diff_next(diff, &change)) == COPPICE_OK) {
    if (change.after.data == NULL) {
      printf("%.*s is gone\n", SHOWN(change.key));
    } else {
      printf("%.*s is now %.*s\n", SHOWN(change.key), SHOWN(change.after));
    }
  }
  if (status != COPPICE_NOT_FOUND) check(status);
  coppice_diff_close(diff);
}

int main(void) {
  coppice_options* options;
  coppice_db* db;
  check(coppice_options_new(&options));
  check(coppice_options_set(options, COPPICE_OPTION_WRITE_TIMEOUT_MS, 5000));
  check(coppice_open("shop.db", options, &db));
  coppice_options_close(options);

  coppice_txn *before, *after;
  stock_up(db);
  check(coppice_begin_read(db, &before));
  change_stock(db);
  check(coppice_begin_read(db, &after));
  list_from(before, "l");
  list_changes(before, after);
  coppice_abort(before);
  coppice_abort(after);

  coppice_verify_report report;
  check(coppice_verify(db, NULL, NULL, &report, sizeof report));
  printf("%" PRIu64 " records are sound\n", report.records);
  coppice_close(db);
  return EXIT_SUCCESS;
}
