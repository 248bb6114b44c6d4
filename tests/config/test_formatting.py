import pytest
from hypothesis import given
from hypothesis import strategies as st

from rowecell.config.formatting import Notation, format_clock, format_number


@pytest.mark.parametrize(
    ("value", "plain", "typeset"),
    [
        (None, "-", "–"),
        (0, "0", "0"),
        (5, "5.00", "5.00"),
        (99.96, "100", "100"),
        (2824, "2820", "2820"),
        (4437, "4440", "4440"),
        (9_996_000, "1.00e7", "1.00×10⁷"),
        (-0.5, "-0.500", "−0.500"),
        (2.5e-9, "2.50e-9", "2.50×10⁻⁹"),
    ],
)
def test_numbers_have_three_figures(value, plain, typeset):
    assert format_number(value) == plain
    assert format_number(value, Notation.TYPESET) == typeset


@given(st.floats(-1e300, 1e300, allow_subnormal=False))
def test_a_number_reads_back_as_itself_to_three_figures(value):
    assert float(format_number(value)) == float(f"{value:.3g}")


def test_digits_can_be_asked_for():
    assert format_number(-0.0004, decimals=3) == "0.000"
    assert format_number(600.0, decimals=1, trimmed=True) == "600"
    assert format_number(6.25, decimals=1, trimmed=True) == "6.25"
    assert format_number(169.72, decimals=1, trimmed=True) == "169.7"
    assert format_number(2e-4, scientific=True) == "2.00e-4"


def test_the_runs_clock_counts_past_a_day():
    assert format_clock(93_784) == "26:03:04"
    assert format_clock(3_590, seconds=False) == "1:00"
