import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from app.engine.base.reasons import amount_words
from app.tables import cells
from app.tables.doses import DoseReader, settled

DOSES, PROTOCOL = (5, 10, 20, 40), ("DL-1", "DL1", "DL2", "DL3")
NAMED, LABELLED = DoseReader(DOSES, "mg", names=PROTOCOL), DoseReader(DOSES, "mg", PROTOCOL)
AMENDED = DoseReader(DOSES, "mg", names=("Level −1", "Level 1", "Level 1a", "Level 2"))
SCHEDULES = DoseReader((50, 100, 100), "mg", ("50 mg", "100 mg", "50 mg BID"))
seeded = settings(derandomize=True, max_examples=100, deadline=None, database=None)


@pytest.mark.parametrize("reader", [NAMED, LABELLED], ids=["named", "labelled"])
@pytest.mark.parametrize(
    ("text", "level"),
    [
        *[(f"DL{dash}1", 1) for dash in "-‐‑‒–—−－"],
        *[("DL1", 2), ("dl 1", 2), ("DL - 1", 1), ("DL3", 4)],
        *[("DL1 · 10 mg", 2), ("DL-1 (5 mg)", 1), ("20 mg (DL2)", 3), ("DL2 - 20", 3)],
    ],
)
def test_a_name_or_label_wins_over_a_position(reader, text, level):
    assert reader.dose(text).alone() == reader.level(text).alone() == level


def test_the_names_of_an_amended_ladder():
    texts = ("Level -1", "level 1", "LEVEL 1A", "Dose level 2", "Level 1a · 20 mg")
    assert [AMENDED.level(text).alone() for text in texts] == [1, 2, 3, 4, 3]
    assert cells.parse_dose("Level 2", DOSES, "mg", names=("a", "Level 2b", "c", "Level 2")) == 4


@pytest.mark.parametrize(
    ("reader", "text"),
    [
        *[(reader, text) for reader in (NAMED, LABELLED) for text in ("1", "2", "-1", "Level 1")],
        *[(AMENDED, "2"), (AMENDED, "DL1"), (AMENDED, "Level 3")],
        (DoseReader((5, 10), "mg", ("Cohort 0 (5 mg)", "Cohort 1 (10 mg)")), "1"),
    ],
)
def test_a_number_is_refused_where_the_names_hold_others(reader, text):
    with pytest.raises(ValueError, match="place on the ladder or the number in a dose's name"):
        reader.level(text).alone()
    with pytest.raises(ValueError, match=r"place on the ladder|one of the trial's doses"):
        reader.dose(text).alone()


@pytest.mark.parametrize(
    "ladder",
    [
        {},
        {"names": ("DL1", "DL2", "DL3", "DL4")},
        {"names": ("Low", "Middle", "High", "Top")},
        {"labels": ("5 mg QD", "Q3W 10 mg", "10 mg BID", "40")},
    ],
)
def test_a_position_is_read_where_no_name_says_otherwise(ladder):
    reader = DoseReader(DOSES, "mg", **ladder)
    assert {reader.level(text).alone() for text in ("2", "2.0", "L2", "DL2", "Level 2")} == {2}
    for text in ("5", "0", "DL-1"):
        with pytest.raises(ValueError, match="a level from 1 to 4"):
            reader.level(text)


def test_another_cell_settles_a_doubt_only_if_it_is_sure_and_agrees():
    def row(reader, level, dose):
        return settled([reader.level(level), reader.dose(dose)])

    for reader in (NAMED, LABELLED):
        assert row(reader, "2", "10") == row(reader, "1", "10") == row(reader, "DL1", "10") == 2
        assert row(reader, "3", "10") is row(reader, "DL1", "5") is None
    assert row(SCHEDULES, "3", "100") == 3
    both = DoseReader((5, 10, 10), "mg", ("5 QD", "10 QD", "5 BID"), PROTOCOL[:3])
    assert row(both, "1", "10") is None


def test_an_amount_that_fits_two_levels_needs_its_label():
    assert [SCHEDULES.dose(text).alone() for text in ("100 mg", "50mg bid", "50")] == [2, 3, 1]
    for reading in (SCHEDULES.dose("100"), SCHEDULES.amount("100 mg")):
        with pytest.raises(ValueError, match="Level 2 · 100 mg or Level 3 · 50 mg BID: write its"):
            reading.alone()


def test_a_name_that_is_a_number_is_not_confused_with_an_amount():
    reader = DoseReader((1, 3, 10), "mg", names=("-1", "1", "2"))
    assert [reader.level(text).alone() for text in ("-1", "1", "2")] == [1, 2, 3]
    assert reader.dose("1 mg").alone() == 1
    with pytest.raises(ValueError, match="-1 · 1 mg or 1 · 3 mg"):
        reader.dose("1").alone()


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("DL1 · 5 mg", "does not agree with itself: 5 mg is DL-1 · 5 mg"),
        ("DL4", r"one of the trial's doses \(DL-1 · 5 mg, DL1 · 10 mg"),
        ("1·5", "a dose in mg"),
    ],
)
def test_a_doubtful_name_is_refused(text, cause):
    with pytest.raises(ValueError, match=cause):
        NAMED.dose(text)


@pytest.mark.parametrize(
    ("text", "amount"),
    [
        *[(text, 1e9) for text in ("1 × 10⁹ cells", "1 x 10^9", "1X10^9cells", "10⁹", "1E+09")],
        *[("2.5 * 10⁷", 2.5e7), ("2,5x10**7 cells", 2.5e7), ("3 × 10⁻⁵", 3e-5), ("3x10^-5", 3e-5)],
    ],
)
def test_powers_of_ten(text, amount):
    assert cells.parse_amount(text, "cells") == amount


@pytest.mark.parametrize("text", ["1 x 109", "1 × 10? cells", "1 x 10e9", "10^9.5", "10⁹ mg"])
def test_a_damaged_power_is_refused(text):
    with pytest.raises(ValueError, match="a dose in cells"):
        cells.parse_amount(text, "cells")


def test_a_power_in_the_unit_does_not_count_twice():
    assert cells.parse_amount("3 × 10⁶ cells", "x10^6 cells") == 3
    with pytest.raises(ValueError, match="a dose in"):
        cells.parse_amount("3 × 10⁶", "x10^6 cells")


@seeded
@given(st.integers(1, 99999), st.integers(-9, 8), st.sampled_from(["mg/kg", "cells", "10^6 cells"]))
def test_an_amount_reads_back_as_it_is_written(digits, power, unit):
    amount = float(f"{digits}e{power}")
    if amount < 1e5 or unit[0] != "1":
        assert cells.parse_dose(amount_words(amount, unit), (amount / 7, amount), unit) == 2
