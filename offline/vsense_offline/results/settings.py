"""The structure file's `results` section."""

from vsense.settings.schema import FilePath, Settings


class ResultsSource(Settings):
    """Modes that another program solved."""

    file: FilePath
    mesh: FilePath | None = None
