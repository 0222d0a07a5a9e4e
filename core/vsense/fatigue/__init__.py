"""From stress waveforms to cycles, damage and life."""
