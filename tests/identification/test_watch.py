"""The watch on the natural frequencies, through `Pipeline` and `vsense estimate`."""

import json
from dataclasses import replace

import jsonschema
import numpy as np
import pytest

from support.outside import ROOT
from support.processes import config_for, vsense, write_yaml
from support.running import BAND, CHANNELS, RATE, Tower, in_turn, machine, shaking
from support.waveforms import START, START_NS, cut
from vsense import InputError, Pipeline, Result, Segment, decode_modes
from vsense.broadband.framing import Framing, intake_for
from vsense.identification import watch as watch_module
from vsense.identification.found import Identification
from vsense.identification.watch import Watch, Watcher
from vsense.messages.estimates import encode_json
from vsense.model import save_model
from vsense.model.record import MeasuredMode
from vsense.settings.estimation import PipelineSettings
from vsense.timestamps import parse_time

PERIOD = 120
SOUND, CRACKED = Tower(), Tower(x=0.97)
SETTINGS = {"broadband": BAND | {"watch_seconds": PERIOD}, "estimator": {"frequency_error": 0.002}}
TONES = {"frequencies_hz": [11.3], "window": {"seconds": 2, "hop_seconds": 2}}


def periods(*towers):
    """A period of each, where None is a stopped machine, and a little more to close the last."""
    running = [shaking(seed, PERIOD) + machine(11.3, 20, seconds=PERIOD) for seed in range(len(towers))]
    runs = [(t or SOUND).readings(running[k] * bool(t), k) for k, t in enumerate(towers)]
    return in_turn(*runs, {name: values[: 30 * RATE] for name, values in runs[-1].items()})


def watcher_of(**changes):
    model, settings = SOUND.model(), PipelineSettings(**SETTINGS | changes)
    watcher = Watcher("tower", "digest", model, settings, Framing.of(model, settings.broadband))
    return watcher, intake_for(model, settings)


def messages_of(blocks, **changes):
    (watcher, intake), watch, messages = watcher_of(**changes), Watch(), []
    for frame in (frame for block in blocks for frame in intake.push(block)):
        watch = watcher.step(watch, frame)
        messages += [watch.modes] if watch.modes and watch.modes not in messages else []
    return messages


def verdicts(*towers, **changes):
    return [each.mismatch for each in messages_of(cut(periods(*towers), RATE, rate=RATE), **changes)]


@pytest.mark.slow
def test_a_drop_is_confirmed_in_two_periods_and_a_stop_neither_raises_nor_clears_it():
    towers = (None, SOUND, CRACKED, None, CRACKED, None, None, SOUND, None, SOUND)
    messages = messages_of(cut(periods(*towers), RATE, rate=RATE))
    assert [each.mismatch for each in messages] == [False] * 4 + [True] * 5 + [False]
    assert [each.start_ns for each in messages] == [START_NS + k * PERIOD * 10**9 for k in range(10)]
    assert [mode.mode for mode in messages[4].modes if mode.mismatch] == [1, 3, 5]
    assert [mode.deviation for mode in messages[4].modes] == pytest.approx([-0.03, 0] * 3, abs=0.007)
    assert messages[6].modes == messages[4].modes and "No resonance" in messages[6].notes[0]

    times = [
        parse_time(time) / 1e9 - START for time in (messages[9].mismatch_since, messages[9].mismatch_until)
    ]
    assert times == pytest.approx([5 * PERIOD + 10, 10 * PERIOD + 10], abs=5)
    flagged = [Watch(messages[9]).flags(START_NS + k * PERIOD * 10**9) for k in (5, 6, 10, 11)]
    assert flagged == [False, True, True, False]


def test_one_odd_period_and_a_drop_within_the_stated_error_raise_nothing():
    assert verdicts(SOUND, CRACKED, SOUND, CRACKED, Tower(x=1.03)) == [False] * 5
    assert verdicts(CRACKED, CRACKED, CRACKED, estimator={}) == [False] * 3
    assert verdicts(Tower(x=0.8), Tower(x=0.8), estimator={}) == [False, True]


def test_vague_sightings_do_not_clear_a_mismatch(monkeypatch):
    hertz = SOUND.frequencies_hz[0]
    sightings = iter([(0.98, 0.001)] * 2 + [(0.985, 0.01)] * 2 + [(1, 0.001)] * 2)

    def identified(*_):
        ratio, error = next(sightings)
        mode = MeasuredMode(0, ratio * hertz, error, 0.015, 0.1, mac=1)
        return Identification((mode,), (), {}, (), PERIOD, np.zeros(0), np.zeros(0))

    monkeypatch.setattr(watch_module, "identify_stretch", identified)
    assert verdicts(*[None] * 6) == [False, True, True, True, True, False]


def test_periods_follow_the_unix_clock_through_a_pause_and_a_step_back():
    blocks = cut(periods(CRACKED, CRACKED, CRACKED, CRACKED), RATE, rate=RATE, start_ns=START_NS + 17 * 10**9)
    paused = [block for block in blocks if not 200e9 < block.start_ns - START_NS < 365e9]
    earlier = [replace(block, start_ns=block.start_ns - 86400 * 10**9) for block in blocks]
    messages = messages_of(paused + earlier)
    starts = [(each.start_ns - START_NS) // 10**9 for each in messages]
    assert starts[:5] == [0, 120, 360, 480, -86400] and messages[1].mismatch
    assert Watch(messages[-1]).flags(earlier[-1].start_ns)


def test_a_slow_structure_gets_longer_periods_and_a_long_period_keeps_few_frames():
    slow = watcher_of(broadband=BAND | {"low_hz": 0.2, "watch_seconds": 60})[0]
    assert slow.period_ns / 1e9 >= 9 * slow.framing.frame_seconds > 60
    (watcher, intake), watch = watcher_of(broadband=BAND | {"watch_seconds": 3600}), Watch()
    for block in cut(SOUND.readings(shaking(0, 3500)), 10 * RATE, rate=RATE):
        for frame in intake.push(block):
            watch = watcher.step(watch, frame)
    assert not watch.modes and 50 < len(watch.frames) <= 64


def results_of(blocks, **settings):
    pipeline = Pipeline(SOUND.model(), **SETTINGS | settings)
    return [result for block in blocks for result in pipeline.push(block)] + pipeline.flush(), pipeline.modes


@pytest.mark.slow
def test_tones_and_segments_are_flagged_from_one_time_whatever_the_blocks_and_from_files_too(tmp_path):
    readings = periods(CRACKED, CRACKED)
    results, modes = results_of(cut(readings, 32, rate=RATE), **TONES)
    assert {type(result) for result in results} == {Result, Segment}
    flagged = [each.estimate for each in results if "model_mismatch" in each.estimate.flags]
    assert flagged == [r.estimate for r in results if r.estimate.start_ns >= parse_time(modes.mismatch_since)]
    assert len({type(each) for each in flagged}) == 2 and {each.status for each in flagged} == {"degraded"}

    expected = {(each.start, each.seconds) for each in flagged}
    whole = [r.estimate for r in results_of(cut(readings, 270 * RATE, rate=RATE), **TONES)[0]]
    assert {(each.start, each.seconds) for each in whole if "model_mismatch" in each.flags} == expected

    save_model(SOUND.model(), tmp_path / "tower.npz")
    table = np.column_stack([START + np.arange(270 * RATE) / RATE, *readings.values()])
    np.savetxt(tmp_path / "run.csv", table, "%.8f", ",", header=",".join(["time", *CHANNELS]), comments="")
    config = config_for("mqtt://127.0.0.1:1", tmp_path / "tower.npz", **SETTINGS | TONES)
    done = vsense("estimate", write_yaml(tmp_path / "config.yaml", config), tmp_path / "run.csv")
    lines = list(map(json.loads, done.stdout.splitlines()))
    assert {
        (each["start"], each["seconds"]) for each in lines if "model_mismatch" in each["flags"]
    } == expected
    assert "mode 1 is at 6.8" in done.stderr


@pytest.mark.parametrize("part", ["identify_stretch", "frame_spectrum"])
def test_a_failure_of_the_watch_changes_no_segment(monkeypatch, part):
    blocks = cut(periods(SOUND), RATE, rate=RATE)
    unwatched, none = results_of(blocks, broadband=BAND | {"watch_seconds": 0})
    monkeypatch.setattr(watch_module, part, lambda *_: 1 / 0)
    results, modes = results_of(blocks)
    assert [each.estimate.loads for each in results] == [each.estimate.loads for each in unwatched]
    assert len(results) > 30 and none is None
    assert modes is None if part == "frame_spectrum" else "division by zero" in modes.notes[0]


def test_the_message_is_all_that_a_restart_needs_and_fits_its_schema():
    blocks = cut(periods(CRACKED, CRACKED), RATE, rate=RATE)
    first, second = messages_of(blocks)
    payload, (watcher, intake) = encode_json(first), watcher_of()
    watch = watcher.resumed(decode_modes(payload))
    for frame in (frame for block in blocks[3 * 60 :] for frame in intake.push(block)):
        watch = watcher.step(watch, frame)
    assert watch.modes == second and second.mismatch and len(payload) < 4000
    assert watcher.resumed(decode_modes(payload.replace(b"digest", b"other"))).modes is None

    jsonschema.validate(
        json.loads(payload), json.loads((ROOT / "core/vsense/schemas/modes.schema.json").read_text())
    )
    for spoilt in (
        b"",
        payload[:-5],
        payload.replace(b'"schema":1', b'"schema":2'),
        payload.replace(b"T00", b""),
    ):
        with pytest.raises(InputError):
            decode_modes(spoilt)
