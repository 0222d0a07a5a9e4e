"""How a structure's recordings are read."""

from vsense.settings.schema import Settings


class RecordingSettings(Settings):
    """What a recording does not say about itself."""
