"""Bursts through the daemon, and what it says when input arrives and nothing comes of it."""

import numpy as np
import pytest

from support.faulty import Bench
from support.processes import config_for, get
from support.waiting import wait_for

QUICK = {"idle_seconds": 0.5, "window": {"seconds": 1, "hop_seconds": 0.25, "max_wait_seconds": 0.5}}


@pytest.mark.slow
def test_a_burst_gives_its_estimate_before_the_next_one_and_only_once(
    broker, peer, daemons, small_plate, small_plate_file
):
    config, blocks = config_for(broker.url, small_plate_file, **QUICK), Bench(small_plate).blocks
    for number in range(2):
        daemon = daemons(config)
        wait_for(lambda daemon=daemon: get(f"{daemon.url}/readyz") == (200, "ok\n"))
        peer.send(blocks(None, [600 * number + 0.13], 115, 128))
        peer.estimates(number + 1)
        daemon.wait_metric("vsense_windows_total", 1, status="ok")
        assert daemon.stop() == 0
    assert [start[14:22] for start in peer.estimates(2)] == ["00:00.13", "10:00.13"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("reason", "words"),
    [("too_short", "under four cycles"), ("rate_too_low", "Nyquist"), ("no_estimate", "between two units")],
)
def test_the_log_readyz_and_a_metric_say_why_nothing_comes_out(
    broker, peer, daemons, small_plate, small_plate_file, reason, words
):
    bench, daemon = Bench(small_plate), daemons(config_for(broker.url, small_plate_file, **QUICK))
    unusable = {
        "too_short": bench.blocks(None, [0, 60, 120], 32, 128),
        "rate_too_low": bench.blocks(None, [0, 2], 16, 8),
        "no_estimate": bench.blocks(lambda s, t: 2 * bench.motion(s, t), np.arange(4), 128, 128),
    }
    peer.wait_online()
    peer.send(unusable[reason])
    daemon.wait_metric("vsense_input_unused", 1, reason=reason)
    status, text = get(f"{daemon.url}/readyz")
    assert (
        status == 200
        and text.startswith("ok\nplate: input arrives and gives no estimate: ")
        and words in text
    )
    daemon.wait_log(f"input arrives and gives no estimate: .*{words}")
    peer.send(bench.blocks(None, 600 + np.arange(4), 128, 128))
    daemon.wait_metric("vsense_input_unused", 0)
    assert get(f"{daemon.url}/readyz") == (200, "ok\n")
