"""Oedometer records from other laboratories. Only one has published picks."""

import csv

import numpy as np
import pytest

from rowecell.analysis.readings import IncrementReadings
from tests.reference.terzaghi import HAND_READ_S, SETTLEMENT_METHODS, analyze, doubted
from tests.support import shared_data


def analyzed(name, at_s=None):
    time_s, settlement_mm = np.loadtxt(shared_data(f"real/increments/{name}"), delimiter=",", skiprows=1).T
    rows = slice(None) if at_s is None else np.unique(np.abs(time_s[:, None] - at_s).argmin(axis=0))
    return analyze(IncrementReadings(time_s[rows], settlement_mm[rows], height_mm=20, drainage="two-way"))


def names(prefix):
    with shared_data("real/increments/index.csv").open(encoding="utf-8") as index:
        return [row["file"] for row in csv.DictReader(index) if row["file"].startswith(prefix)]


def test_the_published_picks():
    entry = analyzed("vlab_nitk.csv")
    assert (entry["t50_s"], entry["t90_s"]) == pytest.approx((90, 425), rel=0.15)


def test_records_with_rounded_times_and_no_s_shape_are_refused():
    assert [set(analyzed(name)["cv_m2_per_year"].values()) for name in names("minisoillab")] == [{None}] * 4


@pytest.mark.parametrize(
    "at_s", [HAND_READ_S, 60 * np.array([0, 0.25, 1, 2.25, 4, 9, 16, 25, 36, 64, 121, 240, 480, 1440])]
)
def test_thinned_to_hand_read_times_an_answer_holds_or_is_flagged(at_s):
    compared = 0
    for name in names("bro"):
        whole, thinned = analyzed(name), analyzed(name, at_s)
        assert whole["t90_s"], name
        for key in SETTLEMENT_METHODS:
            before, after = whole["cv_m2_per_year"][key], thinned["cv_m2_per_year"][key]
            if before and after and not doubted(thinned, key):
                assert after == pytest.approx(before, rel=0.2), (name, key)
                compared += 1
    assert compared > 25


def test_late_creep_in_peaty_soil_is_not_taken_for_primary_consolidation():
    for name in ("bro377186_0589cm_step2.csv", "bro380390_0381cm_step7.csv", "bro377186_0259cm_step2.csv"):
        made = analyzed(name)["constructions"]
        assert max(one["pick"]["time_s"] for one in made.values() if one) < 200
