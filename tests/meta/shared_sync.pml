/* A model of how commits share a sync, for the Spin model checker. It follows lib/lock/sync_lock.cpp,
 * lib/meta/syncer.cpp and lib/meta/pending_commit.cpp.
 *
 * Each process makes one commit, and then waits until that is durable. It may be killed at each step,
 * a sync may fail, and a syncer may be passed over at any time, as a stopped one is. `safe` is what
 * must hold if the power is cut, and is asserted after every change to the disk or to a promise.
 *
 * It leaves out the pages, other than whether a commit's pages are all on the disk and all unreused.
 * It also leaves out rollbacks, handles that open late, and a failure in the sync of one that was
 * passed over. shared_sync_test.cpp covers those.
 *
 * Each BUG_ macro plants a fault that the checker must find. */

#ifndef WRITERS
#define WRITERS 3
#endif
#define NONE 3
#define TORN 255

/* The file as the kernel's cache has it, and as far as the disk is certain to. */
byte cached[3];
bool is_on_disk[3] = true;
byte pages_on_disk;   /* All pages of the commits up to this one. */
bool has_lost_pages;  /* A failed sync has marked some as clean that are not on the disk. */
byte oldest_kept;     /* The pages of older commits may have been reused. */
byte spare;

/* The lock file. */
byte newest, durable, syncing = NONE;
byte commit_in[3];
bool is_overwriting, is_in_doubt, needs_recovery;
byte syncer, turn, failures, writer, published;

byte promised;  /* The newest commit that a caller was told is durable. */
bool has_failed_once;

#define SURVIVES(s) (is_on_disk[s] && cached[s] != TORN && cached[s] >= promised && \
                     cached[s] <= pages_on_disk && cached[s] >= oldest_kept)
#define safe (SURVIVES(0) || SURVIVES(1) || SURVIVES(2))

inline free_sync_lock() { syncer = 0; syncing = NONE; turn++ }

/* What the others do once they notice that this process has died. */
inline die() {
  if :: syncer == _pid + 1 ->
#ifndef BUG_TRUSTS_AFTER_DEATH
        is_in_doubt = true;
#endif
        free_sync_lock()
     :: else fi;
  if :: writer == _pid + 1 -> writer = 0 :: else fi
}
/* The second `skip` keeps the `else` in `die` from being weighed against the first. */
#define may_die if :: skip :: atomic { skip; die(); goto ended } fi

/* It needs the writer lock. The steps are one here, as a kill between them only repeats them. */
inline recover() {
  atomic {
    syncer == 0 ->
    best = 0;
    for (i : 0 .. 2) { if :: cached[i] != TORN && cached[i] > best -> best = cached[i] :: else fi }
#ifndef BUG_NO_SPARE
    if :: cached[newest] == TORN && spare > best -> best = spare :: else fi;
#endif
    assert(best >= published);  /* No kill loses a commit. */
    for (i : 0 .. 2) { cached[i] = best; is_on_disk[i] = true; commit_in[i] = best }
    pages_on_disk = best; published = best; durable = newest; turn++;
    has_lost_pages = false; is_in_doubt = false; needs_recovery = false; is_overwriting = false;
    i = 0; best = 0
  }
}

inline lock_writer() {
  atomic { writer == 0 -> writer = _pid + 1 }
  if :: needs_recovery || is_in_doubt -> recover() :: else fi
}

#ifdef BUG_SYNCS_WHILE_OVERWRITING
#define MAY_START true
#else
#define MAY_START !is_overwriting
#endif

active [WRITERS] proctype committer() {
  byte mine, slot, my_turn, seen_failures, target, covered, i, best;

  lock_writer();
  atomic {
    mine = published + 1;
    /* Reclaiming spares the durable commit. A later one is being synced, or is the newest. */
    oldest_kept = commit_in[durable];
#ifdef BUG_DURABLE_NOT_PINNED
    oldest_kept = published;
#endif
    assert(safe);
    needs_recovery = true
  }
  atomic {
    slot = (newest + 1) % 3;
#ifndef BUG_SYNCING_SLOT_REUSED
#define IS_TAKEN(s) (s == durable || s == syncing)
#else
#define IS_TAKEN(s) (s == durable)
#endif
    if :: IS_TAKEN(slot) -> slot = (slot + 1) % 3 :: else fi;
    if :: IS_TAKEN(slot) -> slot = newest; is_overwriting = true; spare = published :: else fi
  }
  atomic { cached[slot] = TORN; is_on_disk[slot] = false; assert(safe) }
  may_die;
  cached[slot] = mine;
  may_die;
  atomic { commit_in[slot] = mine; newest = slot; is_overwriting = false }
  may_die;
  atomic { published = mine; needs_recovery = false; seen_failures = failures; writer = 0 }

  do
  :: atomic { failures != seen_failures -> break }
  :: atomic { failures == seen_failures && commit_in[durable] >= mine ->
       if :: mine > promised -> promised = mine :: else fi;
       assert(safe);
       break }
  :: atomic { commit_in[durable] < mine && syncer != 0 -> is_in_doubt = true; free_sync_lock() }
  :: commit_in[durable] < mine && syncer == 0 && (is_in_doubt || (is_overwriting && writer == 0)) ->
       lock_writer();
       writer = 0
  :: atomic { commit_in[durable] < mine && syncer == 0 && !is_in_doubt && MAY_START ->
       syncer = _pid + 1; syncing = newest; target = newest; turn++; my_turn = turn }
     /* The sync covers what was written before it began. */
     covered = cached[target];
     if
     :: atomic {
          if :: covered != TORN && !has_lost_pages && covered > pages_on_disk -> pages_on_disk = covered
             :: else fi;
          if :: cached[target] == covered && !has_lost_pages -> is_on_disk[target] = true :: else fi }
        may_die;
        atomic {
          if :: turn == my_turn -> durable = target; free_sync_lock() :: else fi;
          assert(safe); covered = 0 }
     :: atomic { !has_failed_once && turn == my_turn -> has_failed_once = true; has_lost_pages = true }
        may_die;
        atomic {
          failures++; is_in_doubt = true;
          if :: turn == my_turn -> free_sync_lock() :: else fi }
     fi
  od;
ended:
  skip
}
