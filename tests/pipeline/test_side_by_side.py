"""Small planes share the threads, and nobody can tell."""

import threading
import time

import numpy as np
import pytest

import napari_restore as nr
from napari_restore.core.threads import both, free_threads, in_order
from tests.images import camera, noisy, rms

STACK = np.stack([noisy(camera(32), 20, seed) for seed in range(12)])


@pytest.fixture(autouse=True)
def _two_threads(monkeypatch):
    monkeypatch.setenv("NAPARI_RESTORE_THREADS", "2")


def test_tasks_run_at_once_and_do_not_split_further():
    meeting = threading.Barrier(2, timeout=30)

    def task():
        meeting.wait()
        found = both(free_threads, free_threads)
        meeting.wait()
        return found

    assert both(task, task) == ((1, 1), (1, 1))
    assert free_threads() == 2


def test_the_last_task_gets_the_core_of_the_thread_that_waits_for_it():
    begun, meeting = threading.Event(), threading.Barrier(2, timeout=30)

    def last():
        begun.set()
        while free_threads() < 2:
            time.sleep(0.01)
        return sorted(both(meeting.wait, meeting.wait))

    assert both(begun.wait, last) == (True, [0, 1])


def test_tasks_that_began_without_a_free_core_get_the_next_one():
    begun, meeting = threading.Event(), threading.Barrier(2, timeout=30)

    def first():
        begun.set()
        return meeting.wait()

    assert both(lambda: sorted(both(first, meeting.wait)), begun.wait) == ([0, 1], True)
    assert free_threads() == 2


def test_results_come_in_order_and_few_are_begun_ahead():
    begun = []
    for number, square in enumerate(in_order(lambda k: begun.append(k) or k * k, range(200))):
        assert square == number**2
        assert len(begun) < number + 10


def test_an_error_in_a_task_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        list(in_order(lambda k: 1 / k, [2, 0, 1]))
    assert free_threads() == 2


def test_an_error_in_making_the_items_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        list(in_order(time.sleep, (0.01 / k for k in [1, 0])))


@pytest.mark.slow
@pytest.mark.parametrize("axes", ["QYX", "ZYX"])
@pytest.mark.parametrize("method", [nr.ROF(), nr.FrameletDenoise(), nr.TVL1()])
def test_the_result_does_not_depend_on_the_threads(method, axes, monkeypatch):
    stack = STACK.copy()
    stack[0], stack[5:, 7, 7] = 0, np.nan
    two = nr.restore(stack, method, axes=axes)
    monkeypatch.setenv("NAPARI_RESTORE_THREADS", "1")
    one = nr.restore(stack, method, axes=axes)
    np.testing.assert_array_equal(two.image, one.image)
    np.testing.assert_array_equal(two.mask, one.mask)
    np.testing.assert_array_equal(two.history.get("iteration"), one.history.get("iteration"))
    assert (two.notes, two.iterations) == (one.notes, one.iterations)


@pytest.mark.slow
@pytest.mark.parametrize("axes", ["TYX", "QYX"])
@pytest.mark.parametrize("method", [nr.ROF(), nr.MixedNoise(), nr.FrameletDenoise(reach=0)])
def test_planes_in_a_batch_come_out_as_they_do_alone(method, axes):
    stack = np.stack([noisy(camera(128), 20, seed) * (1 + seed) / 6 for seed in range(10)])
    stack[1], stack[3], stack[5, 7, 7] = 7.3, np.nan, np.nan
    heights = set()

    def follow(progress):
        if progress.preview:
            heights.add(len(progress.preview()))

    together = nr.restore(stack, method, axes=axes, callback=follow)
    assert heights == {5}
    np.testing.assert_array_equal(together.image[[1, 3]], stack[[1, 3]])
    np.testing.assert_array_equal(np.isnan(together.image), np.isnan(stack))
    for z in (0, 2, 4, 5, 9):
        alone = nr.restore(stack[z], together.recipe, axes="YX").image
        apart, removed = (np.nan_to_num(other[z] - alone) for other in (together.image, stack))
        assert rms(apart) < 0.002 * rms(removed)


def test_the_callback_stays_in_its_thread_and_stops_all():
    threads, fractions = set(), []

    def follow(progress):
        threads.add(threading.current_thread())
        fractions.append(progress.fraction)
        return progress.fraction > 0.01

    stack = np.tile(STACK, (30, 1, 1))
    result = nr.restore(stack, nr.ROF(weight=20), axes="QYX", callback=follow)
    assert threads == {threading.current_thread()}
    assert not result.converged
    assert fractions[-1] == max(fractions)
    assert not np.array_equal(result.image[0], stack[0])
    assert np.array_equal(result.image[-1], stack[-1])
