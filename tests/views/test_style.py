import pytest

from relgraph.views.style import Estimate, chance, chance_texts, number, percent


@pytest.mark.parametrize("power", range(1, 16))
@pytest.mark.parametrize("lead", [1, 4.9, 9.96])
def test_a_chance_keeps_two_digits_of_its_distance_from_0_and_1(lead, power):
    gap = lead * 10.0**-power
    assert float(chance(gap)) == pytest.approx(gap, rel=0.05, abs=0)
    text = chance(1 - gap, gap)
    shown = float(text[4:]) if text.startswith("1 − ") else 1 - float(text)
    assert shown == pytest.approx(gap, rel=0.05, abs=0)


def test_limits_that_are_all_1_as_floats_come_from_the_unreliability():
    texts = chance_texts(Estimate(1, 1, 1), Estimate(1e-20, 2e-22, 4e-20))
    assert texts == ("1 − 1.0e-20", "[1 − 4.0e-20, 1 − 2.0e-22]")


def test_a_narrow_interval_gets_more_digits_and_an_exact_value_none():
    assert chance_texts(Estimate(0.5, 0.49991, 0.50012))[1] == "[0.49991, 0.50012]"
    assert chance_texts(Estimate(0.792, 0.792, 0.792)) == ("0.792", "")


def test_other_numbers():
    assert [number(x) for x in (999.7, 0, float("inf"))] == ["1,000", "0", "∞"]
    assert percent(0.999) == "99.9%"
