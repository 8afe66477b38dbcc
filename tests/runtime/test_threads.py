"""Work that is spread over threads comes back as if it had been done in turn."""

import multiprocessing
import threading
import time

import pytest

from dmdseg.runtime.threads import THREADS_VARIABLE, each, stream


@pytest.fixture(autouse=True)
def three_threads(monkeypatch):
    monkeypatch.setenv(THREADS_VARIABLE, "3")


def all_three_meet():
    meeting = threading.Barrier(3, timeout=30)
    assert sorted(each(lambda _: meeting.wait(), range(3))) == [0, 1, 2]


def test_outcomes_keep_their_order_whichever_is_done_first():
    def slow_if_even(number):
        time.sleep(0.002 * (number % 2 == 0))
        return -number

    expected = [-number for number in range(40)]
    assert each(slow_if_even, range(40)) == expected == list(stream(slow_if_even, range(40)))
    assert each(slow_if_even, []) == []


def test_work_may_spread_work_of_its_own():
    assert each(lambda n: sum(each(abs, range(n))), range(90)) == [n * (n - 1) // 2 for n in range(90)]


@pytest.mark.parametrize("in_caller", [True, False])
def test_an_error_in_any_thread_is_raised_once_all_have_stopped(in_caller):
    caller, meeting, busy = threading.current_thread(), threading.Barrier(3, timeout=30), set()

    def work(number):
        if number < 3:
            meeting.wait()
        if (threading.current_thread() is caller) == in_caller:
            raise KeyError(number)
        busy.add(number)
        time.sleep(0.01)
        busy.remove(number)

    with pytest.raises(KeyError):
        each(work, range(1000))
    assert not busy


def test_a_stream_works_only_a_little_ahead():
    done = []
    next(stream(done.append, range(1000)))
    assert 0 < len(done) < 50


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="this system does not fork")
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_forked_process_gets_threads_of_its_own():
    all_three_meet()
    child = multiprocessing.get_context("fork").Process(target=all_three_meet)
    child.start()
    child.join()
    assert child.exitcode == 0
