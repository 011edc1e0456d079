import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tissueflow._workflow.cluster.packing import Packer, Task


def scans(count, seconds=10):
    return [Task(f"sub-{number}", seconds, 2000) for number in range(count)]


def drain(packer):
    packs = []
    while packer:
        packs.append(packer.take())
    return packs


@pytest.mark.parametrize(
    ("count", "minutes", "most_jobs", "jobs"),
    [
        (10_000, 10, 100, 167),
        (10_000, 60, 10, 28),
        (3_000, 10, 100, 100),
        (200, 10, 100, 17),
        (16, 10, 100, 8),
        (3, 10, 100, 3),
        (8, 10, 2, 2),
        (50, 0, 100, 50),
    ],
)
def test_large_studies_are_packed_and_small_ones_spread(count, minutes, most_jobs, jobs):
    assert len(drain(Packer(scans(count), 60 * minutes, most_jobs, 500))) == jobs


@settings(derandomize=True, deadline=None, max_examples=50)
@given(
    st.lists(st.tuples(st.floats(1, 900), st.integers(900, 9000), st.integers(1, 3)), max_size=60),
    st.integers(1, 20),
    st.integers(1, 20),
)
def test_every_scan_is_in_one_pack_and_no_pack_is_overfull(costs, most_jobs, most_scans):
    tasks = [Task(str(number), *cost) for number, cost in enumerate(costs)]
    packs = drain(Packer(tasks, 600, most_jobs, most_scans))
    assert sorted(t.name for pack in packs for t in pack) == sorted(t.name for t in tasks)
    for pack in packs:
        assert len(pack) <= most_scans
        assert sum(task.seconds for task in pack[:-1]) < 600
        assert len({task.attempt for task in pack}) == 1


def test_later_packs_follow_the_measured_pace():
    packer = Packer(scans(10_000), 600, 100, 500)
    first = packer.take()
    limit = packer.minutes(first)
    packer.learn(first, 1200)
    second = packer.take()
    assert (len(first), len(second)) == (60, 30)
    assert packer.minutes(second) == limit == 35


def person(name, sessions, seconds=10):
    own = [Task(f"{name}_ses-{n}", seconds, 1000 + n, person=name) for n in range(sessions)]
    return [*own, Task(name, seconds, 1000, person=name, after=frozenset(t.name for t in own))]


def test_a_persons_scans_travel_together():
    people = [person(f"sub-{number}", 2 + number % 3) for number in range(30)]
    packs = drain(Packer([task for tasks in people for task in tasks], 600, 100, 500))
    assert len(packs) > 5
    for tasks in people:
        (pack,) = (pack for pack in packs if tasks[0] in pack)
        assert [task for task in pack if task in tasks] == tasks


def test_a_person_who_does_not_fit_one_job_waits_for_the_scans():
    *scans, last = tasks = person("sub-1", 3, seconds=250)
    packer = Packer(tasks, 600, 100, 500)
    first, second = packer.take(), packer.take()
    assert (first, second, packer.take()) == (scans[:2], scans[2:], [])
    packer.settle(second)
    assert packer.take() == []
    packer.settle(first)
    assert packer.take() == [last]
