"""The config file, which `run`, `simulate`, `estimate` and `view` share."""

import contextlib
import os
from pathlib import Path
from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from vsense.errors import InputError
from vsense.settings.broker import BrokerSettings
from vsense.settings.estimation import PipelineSettings
from vsense.settings.recording import RecordingSettings
from vsense.settings.schema import FilePath, Name, Settings, validate
from vsense.settings.simulation import SimulationSettings
from vsense.settings.units import Seconds
from vsense.settings.yamlfile import read_yaml

DeviceChoice = Literal["auto", "cpu", "gpu"]


def split_listen(listen: str) -> tuple[str, int]:
    """The host and port of an address to listen on. A bare port means loopback."""
    host, _, port = listen.rpartition(":")
    if not port.isdecimal() or int(port) > 65535 or "/" in host:
        raise ValueError(f"should look like 127.0.0.1:9863, not {listen!r}.")
    return host.strip("[]") or "127.0.0.1", int(port)


def _check_listen(listen: str) -> str:
    split_listen(listen)
    return listen


class MetricsSettings(Settings):
    """The HTTP endpoint for Prometheus."""

    listen: Annotated[str, AfterValidator(_check_listen)] = "127.0.0.1:9863"
    """`host:port`. Port 0 takes a free one, which is logged."""


class CacheSettings(Settings):
    """Prepared operators on disk, which make a restart quick."""

    directory: FilePath | None = None
    """The default is systemd's `$CACHE_DIRECTORY`, or else `vsense` under `$XDG_CACHE_HOME` or `~/.cache`."""
    max_megabytes: Annotated[int, Field(ge=0)] = 4000
    """0 turns the cache off."""

    @property
    def folder(self) -> Path:
        given = self.directory or os.environ.get("CACHE_DIRECTORY", "").partition(":")[0]
        with contextlib.suppress(RuntimeError):  # a user with no home
            given = given or Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "vsense")
        return Path(given or ".vsense-cache")


class StateSettings(Settings):
    """The daemon's journals: one file for each structure."""

    directory: FilePath | None = None
    """The default is systemd's `$STATE_DIRECTORY`, or else `vsense` under `$XDG_STATE_HOME` or `~/.local/state`."""
    keep_minutes: Annotated[float, Field(ge=0, le=527040)] = 10.0
    """How much of the latest samples is kept, by the data's clock, once their windows are done."""
    max_megabytes: Annotated[int, Field(ge=1)] = 1000
    """For each structure. Above it the oldest samples go, and a backlog is left with the broker."""


class StructureSettings(PipelineSettings):
    """One monitored structure."""

    model: FilePath
    """The file that `vsense build` wrote."""
    field_interval_seconds: Annotated[Seconds, Field(ge=0)] = 1.0
    """The least time between two `field` messages."""
    receive_maximum: Annotated[int, Field(ge=1, le=65535)] = 1000
    """How many unacknowledged messages the broker may send. Its other answers wait behind them."""
    idle_seconds: Annotated[Seconds, Field(gt=0)] = 30.0
    """After this long with no input, windows stop waiting for late channels, and the metrics drop old results."""
    max_solve_seconds: Annotated[Seconds, Field(gt=0)] = 600.0
    """A window or batch that takes longer than this means that the solver is stuck, and ends the process."""
    recording: RecordingSettings = RecordingSettings()
    simulation: SimulationSettings = SimulationSettings()


class Config(Settings):
    """A vsense config file."""

    broker: BrokerSettings = BrokerSettings()
    metrics: MetricsSettings = MetricsSettings()
    cache: CacheSettings = CacheSettings()
    state: StateSettings = StateSettings()
    device: DeviceChoice = "auto"
    """Where to solve. `gpu` refuses to start without a working one."""
    structures: Annotated[dict[Name, StructureSettings], Field(min_length=1)]
    """By the name that topics and metrics use."""


def load_config(path: Path) -> Config:
    document = read_yaml(path)
    if "loads" in document.data and "structures" not in document.data:
        raise InputError(f"{path}: is a structure file. This command takes a config, which has `structures`.")
    return validate(Config, document.data, document)
