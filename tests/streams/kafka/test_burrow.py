import pytest

from streams.kafka.burrow import Sample, Window, group_status


def status_after(*samples, deserted=False, seconds=60.0):
    """Samples of (offset, lag), a second apart, in a window of three seconds."""
    window = Window(3000)
    for second, (offset, lag) in enumerate(samples):
        window.add(Sample(1000 * second, offset, lag, seconds))
    return window.status(deserted=deserted)


@pytest.mark.parametrize(
    ("samples", "expected"),
    [
        pytest.param([(5, 0)], "OK", id="drained"),
        pytest.param([(5, 0), (5, 3), (5, 6), (5, 9)], "OK", id="drained at some time in the window"),
        pytest.param([(0, 900), (100, 950), (400, 700)], "OK", id="far behind but gaining"),
        pytest.param([(0, 10), (1, 20), (2, 20), (3, 40)], "WARN", id="moving but never gaining"),
        pytest.param([(5, 1), (5, 1), (5, 2), (5, 3)], "STALL", id="not moving"),
        pytest.param([(5, 0), (5, 1), (5, 1), (5, 1), (5, 1)], "STALL", id="the last zero has left the window"),
        pytest.param([(50, 0), (10, 40)], "REWIND", id="moved back"),
        pytest.param([(50, 0), (10, 40), (50, 0)], "OK", id="moved back and caught up"),
        pytest.param([(5, 1), (5, 2)], None, id="too soon to say"),
    ],
)
def test_the_course_of_the_lag_gives_the_status(samples, expected):
    assert status_after(*samples) == expected


def test_a_group_with_no_members_has_stopped_unless_its_offsets_move():
    assert status_after(*[(5, 1)] * 4, deserted=True) == "STOP"
    assert status_after((5, 9), (8, 6), deserted=True) == "OK"


def test_a_steady_lag_of_records_in_flight_is_no_warning():
    assert status_after((0, 2), (4, 2), (8, 2), (12, 2), seconds=0.4) == "OK"


def test_a_group_is_as_bad_as_its_worst_partition():
    assert [group_status(["OK", word]) for word in ("OK", "UNKNOWN", "WARN", "STOP")] == ["OK", "WARN", "WARN", "ERR"]
