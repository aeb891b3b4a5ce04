import contextlib
import queue
import threading

import pytest

pytest.importorskip("flask", reason="the lab extra is not installed")

from werkzeug.exceptions import ServiceUnavailable, TooManyRequests  # noqa: E402

from csimage.lab import scheduler  # noqa: E402
from csimage.lab.answers import is_long  # noqa: E402
from csimage.lab.picture_store import PictureStore  # noqa: E402
from csimage.lab.query import Query  # noqa: E402


class WouldWait(Exception):
    pass


def impatient():
    raise WouldWait


@pytest.fixture(autouse=True)
def quick_polls(monkeypatch):
    monkeypatch.setattr(scheduler, "POLL", 0.001)


def starts(cores, browser, *, is_long):
    with contextlib.suppress(WouldWait), cores.turn(browser, impatient, is_long=is_long):
        return True
    return False


def test_long_jobs_leave_a_core_free():
    cores = scheduler.Scheduler(2)
    with cores.turn("a", impatient, is_long=True):
        assert not starts(cores, "b", is_long=True)
        assert starts(cores, "b", is_long=False) and starts(cores, "a", is_long=False)
        with cores.turn("b", impatient, is_long=False):
            assert not starts(cores, "c", is_long=False)
    assert starts(cores, "b", is_long=True)


def test_one_browser_cannot_take_every_core():
    cores = scheduler.Scheduler(8)
    with cores.turn("a", impatient, is_long=False):
        assert not starts(cores, "a", is_long=False) and starts(cores, "b", is_long=False)


def test_between_its_steps_a_long_job_lets_a_quick_one_and_then_a_newer_long_one_pass():
    cores, waiting, order = scheduler.Scheduler(1), queue.Queue(), []

    def job(browser, is_long):
        with cores.turn(browser, lambda: waiting.put(browser), is_long=is_long):
            order.append(browser)

    with cores.turn("lowrank", lambda: None, is_long=True) as make_way:
        for browser, long in (("shrink", True), ("fbp", False)):
            threading.Thread(target=job, args=(browser, long), daemon=True).start()
            while waiting.get(timeout=30) != browser:
                pass
        make_way()
        assert order == ["fbp", "shrink"]


@pytest.mark.parametrize(
    ("limit", "value", "browser", "refusal"),
    [
        ("JOBS_FOR_EACH", 1, "a", TooManyRequests),
        ("JOBS_IN_ALL", 1, "b", ServiceUnavailable),
        ("LONG_JOBS_IN_ALL", 1, "b", ServiceUnavailable),
    ],
)
def test_work_past_a_limit_is_refused(monkeypatch, limit, value, browser, refusal):
    monkeypatch.setattr(scheduler, limit, value)
    cores = scheduler.Scheduler(8)
    with cores.turn("a", impatient, is_long=True):
        with pytest.raises(refusal):
            starts(cores, browser, is_long=True)
        assert limit == "JOBS_IN_ALL" or starts(cores, "c", is_long=False)
    assert starts(cores, browser, is_long=True)


def test_few_long_jobs_hold_memory_and_the_others_do_not_wait_for_ever(monkeypatch):
    cores = scheduler.Scheduler(8)
    with contextlib.ExitStack() as stack:
        for browser in "abc":
            stack.enter_context(cores.turn(browser, impatient, is_long=True))
        monkeypatch.setattr(scheduler, "LONGEST_WAIT", 0.0)
        with pytest.raises(ServiceUnavailable):
            stack.enter_context(cores.turn("d", lambda: None, is_long=True))


@pytest.mark.parametrize(
    ("settings", "expected"),
    [({"solver": "bp", "M": "64"}, False), ({"solver": "LowRank"}, True), ({"tile": "16", "M": "128"}, True)],
)
def test_slow_solvers_and_large_problems_are_long(settings, expected):
    assert is_long("recovery", Query(settings, PictureStore(), print, "", 1)) == expected
