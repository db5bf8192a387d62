"""Random calls give what a dict gives, through savepoints, aborts and commits."""

import contextlib
import os
import random

import pytest

ROUNDS = int(300 * float(os.environ.get("COPPICE_SCALE", "1")))


class Undo(Exception):
    pass


def outcome(call, mapping):
    try:
        return call(mapping)
    except KeyError:
        return KeyError


def any_key(rng):
    return bytes(rng.choices(b"\0ab\xff", k=rng.randrange(5)))


def check_ranges(table, model, rng):
    start, stop, prefix = any_key(rng), rng.choice([None, any_key(rng)]), any_key(rng)
    bounds, keys = rng.choice([
        ({"prefix": prefix}, [key for key in model if key.startswith(prefix)]),
        ({"start": start, "stop": stop},
         [key for key in model if start <= key and (stop is None or key < stop)]),
        ({}, list(model)),
    ])
    reverse = rng.random() < 0.5
    keys.sort(reverse=reverse)
    items = [(key, model[key]) for key in keys]
    view = table.items(**bounds, reverse=reverse)
    assert (list(view), len(view), list(reversed(view))) == (items, len(items), items[::-1])
    assert [hash(item) for item in view] == list(map(hash, view)) == list(map(hash, items))
    assert list(table.keys(**bounds, reverse=reverse)) == keys
    assert list(table.values(**bounds, reverse=reverse)) == [value for _, value in items]
    assert (start in table.keys(**bounds)) == (start in keys)
    assert ((start, model.get(start)) in view) == (start in keys)
    assert table.get_many([start, prefix]) == [model.get(start), model.get(prefix)]
    return bounds, keys


def make_calls(table, model, rng):
    for _ in range(rng.randrange(30)):
        key, value = any_key(rng), rng.randbytes(rng.choice([0, 10, 10, 300, 9000]))
        call = rng.choice([
            *[lambda m, k=key, v=value: m.__setitem__(k, v)] * 4,
            lambda m, k=key, v=value: m.update([(k, v), (k + b"+", v)]),
            lambda m, k=key, v=value: m.setdefault(k, v),
            lambda m, k=key: m.__delitem__(k),
            lambda m, k=key: m.pop(k),
            lambda m, k=key: m.pop(k, None),
            lambda m, k=key: m[k],
            lambda m, k=key: (m.get(k, 0), k in m, len(m)),
        ])
        assert outcome(call, table) == outcome(call, model)
    if model and rng.random() < 0.2:
        assert table.popitem() == (min(model), model.pop(min(model)))
    return check_ranges(table, model, rng)


@pytest.mark.parametrize("kind", [{}, {"compress_prefixes": True}])
def test_a_table_is_a_sorted_dict(db, seed, kind):
    rng = random.Random(seed)
    committed = {}
    with db.write() as txn:
        txn.table("t", **kind)
    for _ in range(ROUNDS):
        before, seen_before = db.read(), committed
        with contextlib.suppress(Undo), db.write() as txn:
            table, model = txn.table("t"), dict(committed)
            make_calls(table, model, rng)
            with contextlib.suppress(Undo), txn.savepoint():
                inner = dict(model)
                bounds, keys = make_calls(table, inner, rng)
                open_ended = {"start": b"", "stop": None}
                if rng.random() < 0.1 and bounds not in ({}, {"prefix": b""}, open_ended):
                    assert table.delete_range(**bounds) == len(keys)
                    inner = {key: value for key, value in inner.items() if key not in keys}
                if rng.random() < 0.4:
                    raise Undo
                model = inner
            if rng.random() < 0.2:
                raise Undo
            committed = model
        assert before.table("t") == seen_before
        check_ranges(db.read().table("t"), committed, rng)


def test_the_database_is_one_too(db, seed):
    rng = random.Random(seed)
    model = {}
    for _ in range(ROUNDS):
        make_calls(db, model, rng)
    assert db == model
