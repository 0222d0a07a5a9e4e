"""Taking turns, on a clock that only the test moves."""

import threading
from contextlib import ExitStack

import pytest

from support.waiting import wait_for
from vsense_daemon.turns import TURN_SECONDS, Interrupted, Turns


class Solvers:
    """Each notes its name when it gets a turn, and keeps that until it is told."""

    def __init__(self, slots):
        self.now, self.order, self.interrupted = 0.0, [], []
        self.turns, self.done, self.interrupts, self.threads = Turns(slots, lambda: self.now), {}, {}, []

    @property
    def waiting(self):
        return len(self.turns._waiting)

    def ask(self, name):
        self.done[name], self.interrupts[name] = threading.Event(), threading.Event()
        asked = self.waiting + len(self.order)
        self.threads.append(threading.Thread(target=self._work, args=[name], daemon=True))
        self.threads[-1].start()
        wait_for(lambda: self.waiting + len(self.order) > asked)

    def _work(self, name):
        try:
            with self.turns.turn(self.interrupts[name]):
                self.order.append(name)
                self.done[name].wait()
        except Interrupted:
            self.interrupted.append(name)

    def finish(self, name):
        self.done[name].set()
        self.threads[list(self.done).index(name)].join()

    def reach(self, order, waiting):
        wait_for(lambda: len(self.order) == len(order))
        assert ("".join(self.order), self.waiting) == (order, waiting)


def solvers_of(stack, slots, names):
    solvers = Solvers(slots)
    stack.callback(lambda: [each.set() for each in solvers.done.values()])
    for name in names:
        solvers.ask(name)
        solvers.reach(names[: min(len(solvers.done), slots)], max(len(solvers.done) - slots, 0))
    return solvers


@pytest.fixture
def stack():
    with ExitStack() as stack:
        yield stack


def test_only_so_many_work_at_once_and_the_others_follow_in_order(stack):
    solvers = solvers_of(stack, 2, "abcd")
    solvers.finish("b")
    solvers.reach("abc", 1)
    solvers.ask("e")
    solvers.finish("a")
    solvers.reach("abcd", 1)


def test_a_stuck_solver_loses_its_slot_and_frees_no_other_when_it_ends(stack):
    solvers = solvers_of(stack, 1, "abc")
    solvers.now = TURN_SECONDS
    solvers.reach("ab", 1)
    solvers.finish("a")
    solvers.reach("ab", 1)
    solvers.finish("b")
    solvers.reach("abc", 0)


def test_where_every_turn_is_slow_ever_fewer_are_let_in(stack):
    solvers = solvers_of(stack, 1, "abcd")
    solvers.now = TURN_SECONDS
    solvers.reach("ab", 2)
    solvers.now = 2.9 * TURN_SECONDS
    solvers.turns._call_next()
    solvers.reach("ab", 2)
    solvers.now = 3 * TURN_SECONDS
    solvers.reach("abc", 1)


def test_one_that_is_interrupted_leaves_the_queue(stack):
    solvers = solvers_of(stack, 1, "abc")
    solvers.interrupts["b"].set()
    wait_for(lambda: solvers.interrupted == ["b"])
    solvers.finish("a")
    solvers.reach("ac", 0)


def test_a_failure_ends_the_turn():
    turns = Turns(1, lambda: 0.0)
    with pytest.raises(ZeroDivisionError), turns.turn(threading.Event()):
        raise ZeroDivisionError
    assert not turns._ends


def test_work_that_can_wait_goes_one_at_a_time_and_takes_a_fiftieth_of_the_time(monkeypatch):
    now, spent = [0.0], [0.0]
    monkeypatch.setattr("time.thread_time", lambda: spent[0])
    turns, granted = Turns(clock=lambda: now[0]), []
    for now[0] in range(60):
        with turns.spare_time() as is_granted, turns.spare_time() as beside_it:
            granted += [now[0]] * is_granted
            spent[0] += 0.5 * is_granted
            assert not beside_it
    assert granted == [0, 25, 50]
