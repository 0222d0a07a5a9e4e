"""The natural frequencies and damping of the real structure, from its running data."""
