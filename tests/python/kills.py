"""Kills workers at random, and checks that every job was done and that every counter is exact.

Usage: kills.py SEED KILLS [BUG], where BUG is a function of planted_bugs.py.
"""

import collections
import mmap
import os
import random
import signal
import sys
import time
import traceback

import coppice
import planted_bugs

WORKERS, LEASE = 4, 0.1
seed, kills = map(int, sys.argv[1:3])
for bug in sys.argv[3:]:
    getattr(planted_bugs, bug)()

db = coppice.open("kills.db", durability="relaxed")
queue = coppice.Queue(db, durability="relaxed")
counters = coppice.Cache(db, "counters")
small = coppice.Cache(db, "small", max_bytes=50_000)
done = db.table("done", keys=coppice.INT, values=coppice.INT)
# For each worker that ever ran, the increments that it has begun, and those that have returned.
tallies = memoryview(mmap.mmap(-1, 16 * (WORKERS + kills))).cast("q")
log = os.open("kills.log", os.O_WRONLY | os.O_CREAT | os.O_TRUNC | os.O_APPEND)


@counters.memoize()
def square(number):
    os.write(log, b"%d %d\n" % (number, os.getpid()))
    time.sleep(0.002)
    return number * number


def work(number):
    rng = random.Random(seed * 1000 + number)
    while True:
        with queue.get(lease=LEASE) as job:
            assert square(job.value // 8) == (job.value // 8) ** 2
            for _ in range(5):
                tallies[2 * number] += 1
                counters.incr("all")
                tallies[2 * number + 1] += 1
            small.set(rng.randrange(99), bytes(rng.randrange(3000)), rng.choice([None, 0.01]))
            with db.write() as txn:
                if job.ack(txn):
                    table = done.within(txn)
                    table[job.value] = table.get(job.value, 0) + 1


def start(number):
    if (child := os.fork()) == 0:
        try:
            work(number)
        except BaseException:
            traceback.print_exc()
        os._exit(1)
    return child


def kill(worker):
    os.kill(worker, signal.SIGKILL)
    assert os.waitpid(worker, 0)[1] == signal.SIGKILL, "a worker has failed"
    killed.add(worker)


rng, killed, jobs = random.Random(seed), set(), 0
workers = [start(number) for number in range(WORKERS)]
for number in range(WORKERS, WORKERS + kills):
    queue.put_many(range(jobs, jobs := jobs + 20))
    time.sleep(rng.uniform(0, 0.015))
    kill(workers.pop(rng.randrange(WORKERS)))
    workers.append(start(number))
deadline, progress = time.monotonic() + 5, len(queue)
while (left := len(queue)) > 0:
    if left < progress:
        deadline, progress = time.monotonic() + 5, left
    assert time.monotonic() < deadline, "a job is never offered again"
    time.sleep(0.01)
victims = set(killed)
for worker in workers:
    kill(worker)

assert dict(done) == dict.fromkeys(range(jobs), 1), "a job was lost, or had its effect twice"
assert sum(tallies[1::2]) <= counters["all"] <= sum(tallies[::2]), "a counter is not exact"
runs = collections.defaultdict(list)
for line in open("kills.log"):
    runs[line.split()[0]].append(int(line.split()[1]))
assert all(set(pids[:-1]) <= victims for pids in runs.values()), "a result was computed twice"
assert small.used_bytes <= small.max_bytes
for key in list(small):
    small.delete(key)
small.expire()
assert small.used_bytes == 0 and db.verify().ok, "the cache's total is wrong"
