"""The targets for random faults, from the study's own seed."""

import json
from collections import Counter

import pytest

from support import outside, skid
from support.processes import vsense
from support.structures import build
from vsense_sim.study.faults import TONES_HZ, fault_study


def totals(*results):
    return sum((Counter(counts) for result in results for counts in result.values()), Counter())


@pytest.mark.slow
@pytest.mark.timeout(1500)
def test_few_faults_that_show_are_ok_and_wrong_and_few_healthy_windows_are_flagged(tmp_path):
    outside.gmsh()
    printed = vsense("study", "-o", tmp_path, "--case", "plate", "--case", "skid", "--part", "faults").stdout
    results = [case["faults"] for case in json.loads((tmp_path / "study.json").read_text()).values()]
    assert all(f"({row['flagged']}/{row['healthy']})" in printed for each in results for row in each.values())
    found = totals(*results)
    assert found["faults"] >= 1000 and found["revealable"] > 0.9 * found["faults"]
    assert found["missed"] < 0.01 * found["revealable"] and found["flagged"] < 0.005 * found["healthy"]
    assert found["wrong"] > found["missed"]  # some faults cannot be seen, and the study counts them


@pytest.mark.slow
@pytest.mark.external
def test_so_it_is_on_the_skid_of_shells_and_beams():
    found = totals(fault_study(build(skid.structure()), TONES_HZ["skid"], 15))
    assert found["missed"] < 0.01 * found["revealable"] and found["flagged"] < 0.005 * found["healthy"]
