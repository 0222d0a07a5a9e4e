"""The simulator, the benchmark cases and the studies."""
