import unicodedata

import pytest

from evacflow.figures.kit.page import shorten, text_width_in, wrap
from support.drawn import JAPANESE, NEPALI


@pytest.mark.parametrize("name", [JAPANESE * 9, NEPALI * 9, "Plaza de Santa Ana " * 9])
def test_a_long_name_is_cut_to_fit_between_letters(name):
    for width_in in (0.3, 0.55, 0.8, 1.5):
        short = shorten(name, width_in)
        assert width_in / 2 < text_width_in(short, 7.5) <= width_in
        assert name.startswith(short.removesuffix("…"))
        assert not unicodedata.category(name[len(short) - 1]).startswith("M")


def test_a_name_is_one_line():
    assert shorten(" a\r\nb\x00c ", 3) == "a b c"


def test_wrapping_loses_no_word_even_without_spaces():
    text = "one two three " * 20
    assert " ".join(wrap(text, 2, 8)) == text.strip()
    lines = wrap(JAPANESE * 20, 2, 8)
    assert "".join(lines) == JAPANESE * 20
    assert max(text_width_in(line, 8) for line in lines) <= 2


def test_devanagari_is_shaped():
    # Shaped, these three characters are one conjunct; unshaped, two letters side by side.
    assert text_width_in("क्ष", 10) < 0.65 * text_width_in("कष", 10)
