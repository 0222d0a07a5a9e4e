"""Any vibration: from each segment's spectra to the waveforms of the loads and gauges."""
