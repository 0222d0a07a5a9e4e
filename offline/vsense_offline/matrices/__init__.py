"""Stiffness and mass matrices from other programs, and where their rows are."""
