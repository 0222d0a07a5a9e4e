import json

import numpy as np
import pytest
from rich.console import Console

from support.processes import vsense
from vsense.model import Damping, save_model
from vsense_offline.inspection import describe
from vsense_view.report import render_report


def printed(model):
    console = Console(width=80)
    with console.capture() as capture:
        console.print(render_report(describe(model)))
    return " ".join(capture.get().split())


def test_long_lists_are_summarised_and_json_keeps_them(shell_with, tmp_path):
    groups = {f"set{k}": np.array([0]) for k in range(300)}
    model = shell_with(modes=100, groups=groups, notes=("step [bold]2[/] was dropped.",))
    save_model(model, tmp_path / "model.npz")
    text = printed(model)
    for fact in (
        "cells 128 quad",
        "100 modes and 0 static shapes",
        "805 Hz, with 80 resonances",
        "ratio 0.02 in every mode",
        "110, 120 Hz, and 88 more up to 1000 Hz",
        "set11 and 288 more",
        "note step [bold]2[/] was dropped.",
    ):
        assert fact in text
    whole = json.loads(vsense("inspect", tmp_path / "model.npz", "--json").stdout)
    assert whole["groups"] == list(groups) and len(whole["natural_frequencies_hz"]) == 100


@pytest.mark.parametrize(
    ("changes", "fact"),
    [
        ({"assembler": "fenicsx"}, "sketch, assembled with fenicsx"),
        ({"assembler": "CalculiX 2.20"}, "sketch, solved by CalculiX 2.20"),
        ({"assembler": "results of part.op2"}, "sketch, from the results of part.op2"),
        (
            {"damping": Damping(0.1, ratios=(0.02, 0.01))},
            "loss_factor 0.1, ratios 0.02, 0.01 from the lowest mode",
        ),
        ({"damping": Damping()}, "damping none"),
        ({"mass_kg": float("nan")}, "mass not known"),
    ],
)
def test_the_table_says_where_a_model_came_from_and_how_it_is_damped(shell_with, changes, fact):
    assert fact in printed(shell_with(**changes))
