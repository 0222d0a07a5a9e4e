"""The Python API, with no broker: `python api.py plate.npz`, for the plate from `vsense init`."""

import sys

import numpy as np

import vsense

model = vsense.load_model(sys.argv[1])
amplitudes = {"a1.z": -0.68, "a2.z": -0.68, "a3.z": -1.74, "a4.z": -1.74}  # peak, m/s²; complex in general

# From amplitudes. Channels that are left out are not used.
solution = vsense.Estimator(model, 5.3).estimate(amplitudes)
tip = solution.tone.loads["tip"]
low, high = tip.force_interval[2]
print(f"force: {abs(tip.force[2]):.1f} N ({low:.1f} to {high:.1f})")
print(f"strain at the root: {solution.tone.gauges['root'].amplitude:.3g}")
print("the node that moves most is at", model.nodes[np.abs(solution.displacement[:, 2]).argmax()])

# From samples, exactly as the daemon does it.
pipeline = vsense.Pipeline(model, frequencies_hz=[5.3], window={"seconds": 2, "hop_seconds": 1})
wave = np.cos(2 * np.pi * 5.3 * np.arange(4096) / 1024)
results = []
for channel, amplitude in amplitudes.items():
    sensor, axis = channel.split(".")
    results += pipeline.push(
        vsense.Block(sensor, start_ns=0, rate_hz=1024, channels={axis: amplitude * wave})
    )
for result in results + pipeline.flush():
    estimate = result.estimate
    print(
        estimate.start,
        f"{abs(estimate.tones[0].loads['tip'].force[2]):.1f} N",
        estimate.status,
        *estimate.flags,
    )
