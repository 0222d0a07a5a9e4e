"""The inverse methods, by the names that a config gives them."""

from collections.abc import Callable

from vsense.methods import bayes, lbfgs, modal, pdeco
from vsense.methods.method import Backend, Method
from vsense.model import Model
from vsense.operators.band import Band
from vsense.settings.estimation import EstimatorSettings

METHODS: dict[str, Callable[[Model, Band, EstimatorSettings, Backend], Method]] = {
    "pdeco": pdeco.prepare,
    "pdeco-lbfgs": lbfgs.Iterative,
    "modal": modal.Modal,
    "rom": modal.prepare_rom,
    "bayes": bayes.Bayes,
}
