"""What a calibration changed: as tables for a terminal, and as a page with the spectra."""
