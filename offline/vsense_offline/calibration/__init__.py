"""Calibration: tap tests → measured modes → pairs with the model's modes → a new model."""
