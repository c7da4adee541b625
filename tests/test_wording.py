import pytest

from evacflow.wording import count, duration, percent, round_down, time_classes


@pytest.mark.parametrize(
    ("seconds", "text"),
    [(0, "0 s"), (2.5, "2.5 s"), (60, "1 min"), (765, "12 min 45 s"), (7500, "2 h 5 min")],
)
def test_durations(seconds, text):
    assert duration(seconds) == text


def test_rounding_never_hides_anyone():
    assert percent(1_071_158, 1_071_159) == "over 99.9%"
    assert percent(1, 1_071_159) == "under 0.1%"
    assert [percent(part, 200) for part in (0, 1, 100, 199, 200)] == [
        "0%",
        "0.5%",
        "50%",
        "99.5%",
        "100%",
    ]


def test_round_numbers():
    assert [round_down(value) for value in (0.3, 1, 19.9, 50, 999)] == [0.2, 1, 10, 50, 500]
    assert (count(7445), count(float("inf"))) == ("7,445", "unlimited")


def test_time_classes_have_a_label_for_each_side_of_each_cut():
    assert time_classes(1115, most=4) == (
        [300, 600, 900],
        ["Up to 5 min", "5 to 10 min", "10 to 15 min", "Over 15 min"],
    )
