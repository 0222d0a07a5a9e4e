"""A model at one frequency or over a band, the cache that keeps it, and the device that holds it."""
