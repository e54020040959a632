"""Runs calls on Tkrzw: a JSON list of calls on each input line, their answers on an output line.

Bytes travel as Latin-1 strings. `tansu.ts` gives the same calls the same meaning on our side.
At the end of the input the process dies without closing anything, as in a crash.
"""

import json
import os
import sys

import tkrzw

db = tkrzw.DBM()


def raw(text):
    return None if text is None else text.encode("latin-1")


def expectation(value):
    return tkrzw.DBM.ANY_DATA if value is True else raw(value)


def plain(answer):
    if isinstance(answer, tkrzw.Status):
        return tkrzw.Status.CodeName(answer.GetCode())
    if isinstance(answer, bytes):
        return answer.decode("latin-1")
    if isinstance(answer, (list, tuple)):
        return [plain(part) for part in answer]
    return answer


def options(params):
    return dict(pair.split("=", 1) for pair in params.split(",") if pair)


def pairs(records):
    return [(raw(key), raw(value)) for key, value in records]


def iterator_at(move, key):
    it = db.MakeIterator()
    moves = {
        "first": it.First,
        "jump": lambda: it.Jump(raw(key)),
        "lower": lambda: it.JumpLower(raw(key), False),
        "lowerinc": lambda: it.JumpLower(raw(key), True),
        "upper": lambda: it.JumpUpper(raw(key), False),
        "upperinc": lambda: it.JumpUpper(raw(key), True),
    }
    return it, moves[move]()


def walk(move, key, steps):
    it, status = iterator_at(move, key)
    seen = [status, it.Get()]
    for step in steps:
        seen += [it.Next() if step == "n" else it.Previous(), it.Get()]
    return seen


def edit_at(key, value):
    it, _ = iterator_at("jump", key)
    return it.Remove() if value is None else it.Set(raw(value))


def increment(key, step, initial):
    return str(db.Increment(raw(key), step, initial))


def get_multi(keys):
    found = db.GetMulti(*map(raw, keys))
    return [found.get(raw(key)) for key in keys]


def records():
    return list(db) if db.IsOrdered() else sorted(db)


def with_file(path, writable, use):
    file = tkrzw.File()
    file.Open(path, writable).OrDie()
    status = use(file)
    file.Close().OrDie()
    return status


CALLS = {
    "open": lambda path, params: db.Open(path, True, **options(params)),
    "openToRead": lambda path, params: db.Open(path, False, **options(params)),
    "close": db.Close,
    "get": lambda key: db.Get(raw(key)),
    "getMulti": get_multi,
    "set": lambda key, value, overwrite=True: db.Set(raw(key), raw(value), overwrite),
    "setAndGet": lambda key, value, overwrite: db.SetAndGet(raw(key), raw(value), overwrite),
    "remove": lambda key: db.Remove(raw(key)),
    "removeAndGet": lambda key: db.RemoveAndGet(raw(key)),
    "removeMulti": lambda keys: db.RemoveMulti(*map(raw, keys)),
    "append": lambda key, value, delim: db.Append(raw(key), raw(value), raw(delim)),
    "increment": increment,
    "compareExchange": lambda key, old, new: db.CompareExchange(
        raw(key), expectation(old), expectation(new)
    ),
    "compareExchangeMulti": lambda old, new: db.CompareExchangeMulti(pairs(old), pairs(new)),
    "rekey": lambda old, new, overwrite, copying: db.Rekey(raw(old), raw(new), overwrite, copying),
    "pushLast": lambda value, time: db.PushLast(raw(value), time),
    "popFirst": db.PopFirst,
    "walk": walk,
    "editAt": edit_at,
    "search": lambda mode, pattern: sorted(db.Search(mode, pattern, 100000)),
    "count": db.Count,
    "records": records,
    "isHealthy": db.IsHealthy,
    "inspect": lambda names: [db.Inspect().get(name) for name in names],
    "clear": db.Clear,
    "rebuild": db.Rebuild,
    "synchronize": lambda params="": db.Synchronize(False, **options(params)),
    "exportFlat": lambda path: with_file(path, True, db.ExportToFlatRecords),
    "importFlat": lambda path: with_file(path, False, db.ImportFromFlatRecords),
    "restore": tkrzw.DBM.RestoreDatabase,
}

for line in sys.stdin.buffer:
    answers = [plain(CALLS[name](*args)) for name, *args in json.loads(line)]
    print(json.dumps(answers), flush=True)
os._exit(0)
