"""Moduli, supports and masses that are marked as uncertain: building them into a model, and fitting them."""
