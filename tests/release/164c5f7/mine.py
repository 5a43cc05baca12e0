"""A user's plug-ins, written against the release. Between them they end a run in every way."""

import os
import time

import numpy as np

import bundlebench as bb


def distance(centre):
    def function(x):
        return abs(x - centre).sum(), np.sign(x - centre)

    return function


median = {
    "components": [distance(centre) for centre in (1.0, 2.0, 7.0)],
    "component_lipschitz": 2.0,
    "term": bb.Box(0, 10),
    "start": [9.0, 5.0],
    "optimum": 12.0,
    "variable_names": ["east", "north"],
}
wrong = {"function": lambda x: (abs(x).sum(), np.sign(x) + 3), "start": [1.0, -2.0], "optimum": 0}


def descent(task, step=1.0, iterations=20):
    x = task.start
    for k in range(1, iterations + 1):
        x = task.term.prox(x - step / k * task.oracle(x).slope, step / k)
        yield x


def gives_up(task):
    yield from descent(task, iterations=3)
    return False, "out of patience"


def false_bound(task):
    yield task.start, task.oracle(task.start).value + 1


def slow(task):
    while True:
        yield from descent(task, iterations=1)
        time.sleep(0.1)


def hangs(task):
    yield from descent(task, iterations=3)
    time.sleep(60)


def raises(task):
    yield from descent(task, iterations=3)
    raise ZeroDivisionError("no step")


def crashes(task):
    yield from descent(task, iterations=3)
    os._exit(3)
