"""The cache, as a mapping whose entries expire and are evicted."""

import collections
import enum
import math
import multiprocessing
import pickle
import random
import time
from datetime import timedelta
from pathlib import Path

import coppice
import pytest


@pytest.fixture
def cache(db):
    """Its indexes and totals must agree with its entries when the test ends."""
    yield (cache := coppice.Cache(db, max_bytes=1 << 20))
    for key in list(cache):
        cache.delete(key)
    cache.expire()
    assert cache.used_bytes == 0 and len(db.read().table("cache")) == 1


@pytest.fixture
def clock(monkeypatch):
    """The wall clock stands still, at the list's one number."""
    now = [time.time()]
    monkeypatch.setattr(time, "time", lambda: now[0])
    return now


HASHABLE = [None, True, False, 0, 1, -1, 128, -(2**63), 10**5000, 1.0, -0.0, math.inf, "", "1",
            "\0", "é\ud83d\ude00\U0001f600", "k" * 199, "k" * 200, "é" * 150, "k" * 100_000, b"",
            b"1", b".m", bytes(100_000), (), (1,), ("1",), (b"1", (None, 2**300))]


def test_each_value_comes_back_with_its_type(cache):
    nested = [{1: 2, "1": (3,), (4, b"5"): [], None: {}}, {"\0": ["tuple", [1]]}, '{"\\u0000"']
    for value in [*HASHABLE, math.nan, [math.nan, -math.inf], nested, HASHABLE]:
        cache["k"] = value
        assert shown(cache["k"]) == shown(value)


def shown(value):
    """Shows the type of each part, and tells nan and -0.0 from other numbers."""
    if type(value) in (list, tuple, dict):
        parts = value.items() if type(value) is dict else value
        return f"{type(value)}{[shown(part) for part in parts]}"
    return f"{type(value)}{hex(value) if type(value) is int else ascii(value)}"


def test_keys_of_every_type_and_length_are_apart(cache):
    cache.update((key, number) for number, key in enumerate(HASHABLE))
    assert list(map(shown, cache)) == list(map(shown, HASHABLE))
    assert list(cache.values()) == [cache[key] for key in HASHABLE] == list(range(len(HASHABLE)))


def test_what_would_come_back_as_another_type_is_refused(cache):
    cache["k"] = loop = []
    loop.append(loop)
    for wrong in ({1}, bytearray(), collections.OrderedDict(), enum.IntEnum("E", "a").a, [Path()],
                  collections.namedtuple("P", "x")(1), {enum.StrEnum("S", "a").a: 1}):
        with pytest.raises(TypeError, match="codec"):
            cache["k"] = wrong
    with pytest.raises(RecursionError, match="contains itself"):
        cache["k"] = loop
    with pytest.raises(TypeError, match="unhashable"):
        cache[[1]] = 1
    assert dict(cache) == {"k": []}


def test_a_codec_stores_other_values(db):
    cache = coppice.Cache(db, values=coppice.Codec(pickle.dumps, pickle.loads))
    cache["k"] = {Path("a")}
    assert cache["k"] == {Path("a")} and cache.incr("n", 2) == cache["n"] == 2


def test_it_keeps_to_a_dict_with_expiry(cache, clock, seed):
    rng, model = random.Random(seed), {}
    for _ in range(4000):
        clock[0] += rng.choice([0, 0, 1000])
        model = {key: each for key, each in model.items() if each[1] > clock[0]}
        key, value = rng.choice([*range(9), "k" * 300]), rng.randrange(99)
        ttl = rng.choice([None, math.inf, -math.inf, -1, 0, 1000, 5000, 1e300])
        old, expiry = model.get(key), math.inf if ttl is None else clock[0] + ttl
        match rng.randrange(9):
            case 0:
                cache.set(key, value, ttl)
                model[key] = value, expiry
            case 1:
                assert cache.add(key, value, ttl) == (old is None)
                model.setdefault(key, (value, expiry))
            case 2:
                assert cache.touch(key) == cache.touch(key, ttl) == (old is not None)
                model |= {key: (old[0], expiry)} if old else {}
            case 3:
                model[key] = (old[0] + value, old[1]) if old else (value, expiry)
                assert cache.incr(key, value, ttl) == model[key][0]
            case 4:
                assert cache.pop(key, None) == model.pop(key, [None])[0]
            case 5:
                assert cache.delete(key) == (model.pop(key, None) is not None)
            case 6:
                model.setdefault(key, (value, expiry))
                assert cache.setdefault(key, value, ttl) == model[key][0]
            case 7 if model:
                key, value = cache.popitem()
                assert model.pop(key)[0] == value
            case _:
                assert cache.get(key) == (old and old[0]) and (key in cache) == (old is not None)
                assert dict(cache.items()) == {key: each[0] for key, each in model.items()}
                assert len(cache) == len(model)


def test_setting_the_clock_back_does_not_lengthen_a_life(cache, clock):
    cache.set("k", 1, ttl=timedelta(seconds=0.02))
    clock[0] -= 86400
    time.sleep(0.03)
    assert cache.get("k") is None and list(cache) == [] and len(cache) == 0
    cache.set("new", 1, ttl=60)
    assert len(cache) == 1 and cache.used_bytes < 200


def test_the_room_of_expired_entries_comes_back_before_a_live_one_goes(cache, clock):
    cache["old"] = 1
    for number in range(800):
        cache.set(number, bytes(1000), ttl=500)
    clock[0] += 600
    for number in range(400):
        cache[-number - 1] = bytes(1000)
    assert cache.used_bytes < 500_000 and len(cache) == 401
    clock[0] -= 600
    assert len(cache) == 401


@pytest.mark.parametrize("is_reader_apart", [False, True])
def test_eviction_spares_what_is_being_read(cache, is_reader_apart):
    hot = [f"hot{number}" for number in range(300)]
    cache.update(dict.fromkeys(hot, bytes(1000)))
    for number in range(3000):
        cache[number] = bytes(1000)
        assert cache.used_bytes <= cache.max_bytes
        if number % 200 == 0 and is_reader_apart:
            with coppice.Cache("test.db") as reader:
                assert all(map(reader.get, hot))
        elif number % 200 == 0:
            assert all(map(cache.get, hot))
    cold = [key for key in cache if key not in hot]
    assert cold == list(range(3000 - len(cold), 3000)) and cache.used_bytes > 0.98 * cache.max_bytes


def test_hits_seldom_write_and_go_on_beside_a_writer(cache, db):
    cache.update((number, bytes(1000)) for number in range(800))
    before = db.read().commit_id
    with db.write():
        assert all(cache[number] for number in range(800))
    assert all(cache[number % 800] for number in range(50_000))
    assert db.read().commit_id - before < 10
    assert coppice.Cache("test.db", read_only=True)[5]


def test_an_entry_that_cannot_fit_changes_nothing(cache):
    cache["k"] = 1
    with pytest.raises(coppice.InvalidArgumentError, match="max_bytes=1048576"):
        cache["k"] = bytes(1 << 20)
    assert dict(cache) == {"k": 1}
    cache["large"] = bytes((1 << 20) - 200)
    assert list(cache) == ["large"]


def test_the_store_remembers_the_limit_and_a_lower_one_evicts(cache):
    cache.update((number, bytes(1000)) for number in range(800))
    assert coppice.Cache("test.db").max_bytes == 1 << 20 and len(cache) == 800
    coppice.Cache("test.db", max_bytes=10_000)
    assert list(cache) == list(range(792, 800))
    cache.clear()
    assert cache.max_bytes == 10_000 and not cache


def test_wrong_arguments_are_named(cache, db):
    cache["text"] = "1"
    db.table("mine")[b"k"] = b"v"
    coppice.Queue(db)
    for error, cause, call in [
        (ValueError, "ttl", lambda: cache.set("k", 1, math.nan)),
        (TypeError, "ttl", lambda: cache.set("k", 1, "5")),
        (TypeError, "delta", lambda: cache.incr("k", "1")),
        (TypeError, "a key is", lambda: cache.get(Path())),
        (TypeError, "max_bytes", lambda: coppice.Cache(db, max_bytes="1GB")),
        (ValueError, "max_bytes", lambda: coppice.Cache(db, max_bytes=0)),
        (ValueError, "durability", lambda: coppice.Cache(db, durability="fast")),
        (TypeError, "no counter", lambda: cache.incr("text")),
        (TypeError, "page_size", lambda: coppice.Cache(db, page_size=8192)),
        (ValueError, "python-plain", lambda: coppice.Cache(db, values=coppice.JSON)),
        (ValueError, "mine", lambda: coppice.Cache(db, "mine")),
        (ValueError, "queue", lambda: coppice.Cache(db, "queue")),
    ]:
        with pytest.raises(error, match=cause):
            call()


def test_it_closes_only_a_database_that_it_opened(cache, db):
    with coppice.Cache("test.db", "other") as other, cache:
        other["k"] = 1
    assert "k" not in cache and not db.closed
    with pytest.raises(coppice.ClosedError):
        other.get("k")


@pytest.mark.parametrize("start", ["fork", "spawn"])
def test_workers_share_it(cache, start):
    with multiprocessing.get_context(start).Pool(2) as pool:
        assert sorted(pool.map(cache.incr, ["n"] * 200)) == list(range(1, 201))
