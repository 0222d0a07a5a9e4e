"""Steady tones: their frequencies and amplitudes in a window, and the estimate at each."""
