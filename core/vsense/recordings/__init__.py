"""Recordings as sample blocks: file → tables → channels on a fitted clock → blocks in order of time."""

from vsense.recordings.recording import Recording

__all__ = ["Recording"]
