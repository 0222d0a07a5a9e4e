"""The stable words in an estimate's `flags` and `excluded`, and what they mean."""

FLAGS = {
    "channels_excluded": "Some channels are not being used.",
    "gaps": "Samples are missing; the rest were fitted.",
    "clock_mismatch": "A sensor's clock disagrees with the others'.",
    "timing_jitter": "Timestamps scatter enough to blur the phase between sensors.",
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
    "blind_band": "The sensors cannot see a load in a part of the band, so it would be missing from the waveforms.",
    "outside_band": "Much of the motion is outside the band, so the waveforms understate the stress. Widen the band.",
    "model_mismatch": "A natural frequency has left the model's: the model is stale, or the structure has changed.",
    "solver_error": "The solve failed; the log says why.",
}

EXCLUSIONS = {
    "silent": "sends nothing",
    "gaps": "has too few samples",
    "clock": "has the wrong time",
    "flat": "never changes",
    "clipped": "is clipped",
    "non_finite": "has samples that are no usable number",
    "noisy": "is far noisier than the others",
    "reversed": "points the opposite way to what the others imply",
    "wrong_unit": "is off by the factor between two units, or reads more than a structure survives",
    "contradictory": "contradicts the others",
}
