import contextlib
import queue
import threading

import pytest

pytest.importorskip("flask", reason="the lab extra is not installed")

from werkzeug.exceptions import ServiceUnavailable, TooManyRequests  # noqa: E402

from csimage.lab import scheduler  # noqa: E402
from csimage.lab.answers import length_of  # noqa: E402
from csimage.lab.picture_store import PictureStore  # noqa: E402
from csimage.lab.query import Query  # noqa: E402

QUICK, SHORT, LONG = scheduler.Length


class WouldWait(Exception):
    pass


def impatient():
    raise WouldWait


@pytest.fixture(autouse=True)
def quick_polls(monkeypatch):
    monkeypatch.setattr(scheduler, "POLL", 0.001)


def starts(cores, browser, length):
    with contextlib.suppress(WouldWait), cores.turn(browser, impatient, length):
        return True
    return False


def test_long_jobs_leave_a_core_free():
    cores = scheduler.Scheduler(2)
    with cores.turn("a", impatient, LONG):
        assert not starts(cores, "b", LONG)
        assert starts(cores, "b", QUICK) and starts(cores, "a", QUICK)
        with cores.turn("b", impatient, QUICK):
            assert not starts(cores, "c", QUICK)
    assert starts(cores, "b", LONG)


def test_one_browser_cannot_take_every_core():
    cores = scheduler.Scheduler(8)
    with cores.turn("a", impatient, QUICK):
        assert not starts(cores, "a", QUICK) and starts(cores, "b", QUICK)


def test_between_its_steps_a_long_job_lets_a_quick_one_and_then_a_newer_long_one_pass():
    cores, waiting, order = scheduler.Scheduler(1), queue.Queue(), []

    def job(browser, length):
        with cores.turn(browser, lambda: waiting.put(browser), length):
            order.append(browser)

    with cores.turn("lowrank", lambda: None, LONG) as make_way:
        for browser, long in (("shrink", LONG), ("fbp", QUICK)):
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
    with cores.turn("a", impatient, LONG):
        with pytest.raises(refusal):
            starts(cores, browser, LONG)
        assert limit == "JOBS_IN_ALL" or starts(cores, "c", QUICK)
    assert starts(cores, browser, LONG)


def test_few_long_jobs_hold_memory_and_the_others_do_not_wait_for_ever(monkeypatch):
    cores = scheduler.Scheduler(8)
    with contextlib.ExitStack() as stack:
        for browser in "abc":
            stack.enter_context(cores.turn(browser, impatient, LONG))
        monkeypatch.setattr(scheduler, "LONGEST_WAIT", 0.0)
        with pytest.raises(ServiceUnavailable):
            stack.enter_context(cores.turn("d", lambda: None, LONG))


def test_a_short_job_starts_however_many_long_ones_have():
    cores = scheduler.Scheduler(8)
    with contextlib.ExitStack() as stack:
        for browser in "abc":
            stack.enter_context(cores.turn(browser, impatient, LONG))
        assert starts(cores, "d", SHORT) and starts(cores, "a", SHORT) and not starts(cores, "d", LONG)


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({"solver": "bp", "M": "64"}, QUICK),
        ({"tile": "16", "M": "128"}, SHORT),
        ({"solver": "fbp-adaptive", "tile": "16", "M": "128"}, SHORT),
        ({"solver": "LowRank"}, LONG),
        ({"solver": "sbl"}, LONG),
    ],
)
def test_only_slow_solvers_are_long(settings, expected):
    assert length_of("recovery", Query(settings, PictureStore(), print, "", 1)) == expected
