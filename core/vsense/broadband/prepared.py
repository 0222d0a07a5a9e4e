"""All that the segments of one model and band have in common. It never changes, so structures can share it."""

from typing import NamedTuple

import numpy as np

from vsense.broadband.band import passband, waveform_names
from vsense.broadband.framing import Framing
from vsense.broadband.inverse import BinFactors, DeviceTables, Sizes
from vsense.broadband.model_doubt import LevelDoubt
from vsense.broadband.tables import Responses
from vsense.model import Model
from vsense.operators.cache import Cache
from vsense.operators.device import Device, to_device
from vsense.operators.reduced import reduced_for
from vsense.settings.estimation import BroadbandSettings, EstimatorSettings


class Recipe(NamedTuple):
    """All that a `PreparedBand` depends on. A model equals only itself."""

    model: Model
    band: BroadbandSettings
    estimator: EstimatorSettings
    device: Device


class PreparedBand:
    """Making one reduces the model if it has to."""

    def __init__(self, recipe: Recipe, cache: Cache) -> None:
        self.recipe = recipe
        self.framing = framing = Framing.of(recipe.model, recipe.band)
        waveform_names(recipe.model)  # refuses a clash
        self.model = model = reduced_for(recipe.model, framing.band.high_hz, cache)
        hertz = framing.frequencies_hz
        self.responses = Responses(model, hertz)
        self.doubt = LevelDoubt(model, recipe.estimator, hertz)
        to_velocity = 2j * np.pi * hertz[:, None] / model.channel_factors(2 * np.pi * hertz)
        self.band = BinFactors(passband(hertz, framing.band), to_velocity)
        self.on_device = to_device((DeviceTables.of(self.responses.tables, self.band),), recipe.device)
        self.sizes = Sizes(int(framing.bins[0]), framing.margin_samples, framing.samples)
