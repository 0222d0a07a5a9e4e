"""The stable words for an estimate's `flags`, its `excluded` channels and unused blocks, with their meanings."""

FLAGS = {
    "channels_excluded": "Some channels are not being used.",
    "gaps": "Samples are missing; the rest were fitted.",
    "clock_mismatch": "A sensor's clock disagrees with the others'.",
    "timing_jitter": "Timestamps scatter enough to blur the phase between sensors.",
    "timing_unverified": "A sensor has sent too few timestamps to show that its clock is steady.",
    "held_samples": "A sensor repeats its samples. It may be read faster than it measures.",
    "gravity_mismatch": "A sensor does not read 1 g upward at rest. Check its unit, range, mounting and clipping.",
    "sensors_disagree": "Some sensors fit the others only with another sign, size or time. Check them, and the model.",
    "cancelling_load": "The load's parts nearly cancel, which points to a wrong sensor or model.",
    "bursts_apart": "The sensors send their bursts at different times. Trigger them together.",
    "no_signal": "A tone was not found. The machine may be stopped, or at another speed.",
    "weak_signal": "A tone is hardly above the noise.",
    "unsteady": "A tone's amplitude or frequency changed during the window, or the frequency is not the stated one.",
    "other_vibration": "Much of the motion is at other frequencies, so the tones understate the stress. Use broadband.",
    "near_resonance": "A tone may be on a resonance, where the doubt in the model makes a large one in the load.",
    "high_misfit": "The model does not explain the readings. Check the sensors, the model and the load regions.",
    "ambiguous_load": "The sensors cannot tell the shapes of the load apart. The intervals allow for that.",
    "noise_understated": "The readings cannot be fitted within the stated noise, so the load is unreliable.",
    "not_converged": "The iteration stopped before it had converged.",
    "load_outside_regions": "Much of the modal force lies outside the load regions, so the load is unreliable.",
    "modes_inadequate": "These modes and sensors miss a known load, so loads and gauges are unreliable. Use pdeco.",
    "blind_band": "The sensors cannot see a load in a part of the band, so it would be missing from the waveforms.",
    "outside_band": "Much of the motion is outside the band, so the waveforms understate the stress. Widen the band.",
    "model_mismatch": "A natural frequency has left the model's: the model is stale, or the structure has changed.",
    "solver_error": "The solve failed; the log says why.",
}

EXCLUSIONS = {
    "silent": "sends nothing",
    "gaps": "has too few samples",
    "clock": "has the wrong time",
    "overlap": "sends different blocks with the same time",
    "apart": "sends its bursts at other times than the rest",
    "flat": "never changes",
    "clipped": "is clipped",
    "wrapped": "leaps from one end of its range to the other",
    "held": "repeats its samples",
    "non_finite": "has samples that are no usable number",
    "noisy": "is far noisier than the others",
    "reversed": "points the opposite way to what gravity or the others imply",
    "misaligned": "reads gravity from another direction than its axes state",
    "wrong_unit": "is off by the factor between two units or ranges, or reads more than a structure survives",
    "wrong_gain": "reads too much or too little",
    "contradictory": "contradicts the others",
}

DROPS = {
    "duplicate": "they have come before",
    "overlap": "different blocks claim the same time. Give each block the time of its own first sample",
    "off_clock": "their times are far from those of the other sensors. Check that the sensors share a clock",
    "late": "they came after their windows were done. Raise window.max_wait_seconds, or idle_seconds for bursts",
    "too_short": "a burst has under four cycles of the lowest tone, or cannot tell two tones apart. Record for longer",
    "no_segment": "a burst is shorter than a broadband segment with its margins. Record for longer, or raise low_hz",
    "no_window": "they lie between two windows, or before the first or after the last of a run of data",
}
"""Why well-formed blocks go unused."""

HARMLESS_DROPS = ("duplicate", "no_window")
