import contextlib
import queue
import threading

import pytest

pytest.importorskip("flask", reason="the lab extra is not installed")

from werkzeug.exceptions import ServiceUnavailable, TooManyRequests  # noqa: E402

from csimage.lab import scheduler  # noqa: E402

QUICK, SHORT, LONG = scheduler.Length


class WouldWait(Exception):
    pass


def impatient():
    raise WouldWait


@pytest.fixture(autouse=True)
def quick_polls(monkeypatch):
    monkeypatch.setattr(scheduler, "POLL", 0.001)
    monkeypatch.setattr(scheduler, "OVERDUE_AFTER", float("inf"))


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


@pytest.fixture
def clock(monkeypatch):
    used = threading.local()
    monkeypatch.setattr(scheduler, "thread_seconds", lambda: getattr(used, "seconds", 0.0))
    return used


@pytest.mark.parametrize(("seconds", "expected"), [(0.2, QUICK), (0.3, SHORT), (2.5, LONG)])
def test_a_job_is_as_long_as_the_time_that_it_has_used(clock, seconds, expected):
    cores = scheduler.Scheduler(8)

    def work(make_way):
        clock.seconds = seconds
        make_way()
        return [length for length in scheduler.Length if not starts(cores, "a", length)]

    assert cores.run("a", impatient, work) == [expected]


def test_a_job_that_grows_long_without_room_starts_again_when_there_is_some(clock):
    cores, tries = scheduler.Scheduler(8), []

    def work(make_way):
        tries.append("started")
        clock.seconds = getattr(clock, "seconds", 0) + 10
        make_way()
        return "done"

    with contextlib.ExitStack() as others:
        for browser in "abc":
            others.enter_context(cores.turn(browser, impatient, LONG))
        assert cores.run("d", lambda: (tries.append("waited"), others.close()), work) == "done"
    assert tries == ["started", "waited", "started"]


def test_an_upload_replaces_its_browsers_slow_work_and_nobody_elses():
    cores = scheduler.Scheduler(8)
    with (
        cores.turn("a", impatient, LONG) as own,
        cores.turn("b", impatient, LONG) as another,
        cores.turn("a", impatient, SHORT, is_upload=True),
    ):
        another()
        with pytest.raises(ServiceUnavailable, match="Your upload"):
            own()


def test_a_few_overdue_steps_share_their_core_with_quick_jobs_alone(monkeypatch):
    monkeypatch.setattr(scheduler, "OVERDUE_AFTER", 0.0)
    cores = scheduler.Scheduler(1)
    with contextlib.ExitStack() as stack:
        stack.enter_context(cores.turn("a", impatient, LONG))
        assert not starts(cores, "b", SHORT)
        for browser in "bcd":
            stack.enter_context(cores.turn(browser, impatient, QUICK))
        assert not starts(cores, "e", QUICK)
