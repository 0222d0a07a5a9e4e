"""ForceFinder's transient inverse, in an environment of its own: `python forcefinder_peer.py GIVEN.npz FOUND.npz`."""

import sys
import time

import forcefinder
import numpy as np
import sdynpy

given, found = np.load(sys.argv[1]), {}
transfer, readings, rate_hz = given["transfer"], given["readings"], float(given["rate_hz"])
channels, loads = (sdynpy.coordinate_array(1 + np.arange(count), 1) for count in transfer.shape[1:])
kinds, hertz = sdynpy.data.FunctionTypes, np.linspace(0, rate_hz / 2, len(transfer))
frfs = sdynpy.data_array(
    kinds.FREQUENCY_RESPONSE_FUNCTION,
    hertz,
    np.moveaxis(transfer, 0, -1),
    sdynpy.coordinate.outer_product(channels, loads),
)
for method in ("manual_inverse", "auto_tikhonov_by_l_curve"):
    for samples in (readings[:, : 4 * len(transfer)], readings):  # the first lets it compile
        times = np.arange(samples.shape[1]) / rate_hz
        response = sdynpy.data_array(kinds.TIME_RESPONSE, times, samples, channels[:, None])
        problem = forcefinder.TransientSourcePathReceiver(frfs, response)
        began = time.process_time()
        getattr(problem, method)()
        found |= {f"{method}.seconds": time.process_time() - began, method: problem.force.ordinate}
np.savez(sys.argv[2], **found)
