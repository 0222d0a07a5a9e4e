"""Universal files: mode shapes (dataset 55) and frequency response functions (58), with their nodes and units."""

import math
from collections.abc import Sequence

import numpy as np

from vsense.arrays import Complexes, Reals
from vsense.model import Channel, Model
from vsense.recordings.forces import Force, find_force, forces_of
from vsense.recordings.mapping import Mapper
from vsense.recordings.table import Column, Source
from vsense.recordings.uff import DIRECTIONS, Dataset, label, open_uff
from vsense.settings.units import FREQUENCY, LENGTH, unit_factor
from vsense_offline.calibration.frf_units import Curve, parse_ratio, responses_of
from vsense_offline.calibration.measured import (
    DAMPING_BIAS,
    FREQUENCY_BIAS,
    MAX_DAMPING,
    FoundMode,
    Responses,
)
from vsense_offline.calibration.sheet import channel_named

_NORMAL_MODE, _COMPLEX_MODES = 2, (3, 7)
_VECTORS = (2, 3)  # three translations, or those and three rotations
_FRF, _COMPLEX = 4, (5, 6)
_QUANTITIES = {3: "strain", 8: "displacement", 11: "velocity", 12: "acceleration"}
_FORCES = (9, 13)
_NEAR = 0.02  # of the model's size: a test's node that is so near a sensor stands for it


def _datasets(source: Source, kinds: Sequence[int]) -> list[Dataset]:
    with source.decoding("universal"):
        types, load = open_uff(source)
        return [load(k) if kind in kinds else {"type": kind} for k, kind in enumerate(types)]


def read_modes(source: Source, mapper: Mapper, model: Model) -> list[FoundMode]:
    everything = _datasets(source, (15, 55, 164, 2411))
    datasets = [
        each
        for each in everything
        if each["type"] == 55
        and each["analysis_type"] in (_NORMAL_MODE, *_COMPLEX_MODES)
        and each["data_ch"] in _VECTORS
    ]
    if any(each.get("eig", 0j).imag > 0 for each in datasets):  # then the others are their conjugates
        datasets = [each for each in datasets if each.get("eig", 1j).imag > 0]
    datasets = [each for each in datasets if each.get("freq") or each.get("eig")]
    if not datasets:
        raise source.error(
            "has no dataset 55 with a mode's displacements. Export the mode shapes; FRFs go with --frf."
        )
    nodes = np.unique(np.concatenate([each["node_nums"] for each in datasets]))
    motions = np.zeros((len(datasets), len(nodes), 3), complex)  # a node that is left out does not move
    for motion, each in zip(motions, datasets, strict=True):
        motion[np.searchsorted(nodes, each["node_nums"])] = np.column_stack(
            [each[f"r{k}"] for k in (1, 2, 3)]
        )
    shapes = _at_channels(source, mapper, model, nodes.tolist(), motions, everything)
    modes = []
    for each, shape in zip(datasets, shapes, strict=True):
        hertz, ratio = _pole(each)
        if not (0 < hertz < math.inf and 0 <= ratio < MAX_DAMPING):
            raise source.error(
                f"has a mode of {hertz:g} Hz with the damping ratio {ratio:g}. Export frequencies above 0, and "
                "damping as a ratio, not in percent."
            )
        known = shape if np.nan_to_num(shape).any() else None
        modes.append(FoundMode(hertz, FREQUENCY_BIAS, ratio or None, DAMPING_BIAS * bool(ratio), known))
    return modes


def _pole(dataset: Dataset) -> tuple[float, float]:
    """The frequency in Hz, and the damping ratio. An eigenvalue is −ζω ± iω√(1 − ζ²), in rad/s."""
    if dataset["analysis_type"] == _NORMAL_MODE:
        viscous, hysteretic = (dataset.get(key) or 0.0 for key in ("modal_damp_vis", "modal_damp_his"))
        return float(dataset["freq"]), float(viscous or hysteretic / 2)
    eigenvalue = complex(dataset["eig"])
    return abs(eigenvalue) / (2 * np.pi), abs(eigenvalue.real) / abs(eigenvalue)


def _at_channels(
    source: Source,
    mapper: Mapper,
    model: Model,
    nodes: list[int],
    motions: Complexes,
    file: Sequence[Dataset],
) -> Complexes:
    """(modes, channels), from (modes, nodes, 3). A direction in which no mode moves was not measured."""
    motions = np.where(motions.any(axis=0), motions, np.nan)
    shapes = np.full((len(motions), len(model.channels)), np.nan, complex)
    places = _places(file, model)
    mapped = {}
    for k, node in enumerate(nodes if source.settings.columns else ()):
        for direction, text in DIRECTIONS.items():
            column = Column(f"{node}{text}", "")
            if mapper.target_of(column) and (channel := mapper.channel_of(column)):
                mapped[channel] = np.sign(direction) * motions[:, k, abs(direction) - 1]
    for row, channel in enumerate(model.channels):
        if channel in mapped:
            shapes[:, row] = mapped[channel]
        elif channel.quantity != "strain" and (near := _node_of(channel, model, nodes, places)) is not None:
            along = np.abs(channel.direction) > 0.02
            shapes[:, row] = motions[:, nodes.index(near), along] @ np.array(channel.direction)[along]
    if np.isnan(shapes).all():
        raise source.error(
            f"has shapes at the nodes {', '.join(map(str, nodes[:8]))}{', ...' * (len(nodes) > 8)}, and none is "
            "known to be a sensor's. Export the nodes' places too, along the model's axes, or map them as in "
            f'`recording: {{columns: {{"{nodes[0]}+Z": {model.channels[0].name}}}}}`.'
        )
    return shapes


def _places(file: Sequence[Dataset], model: Model) -> dict[int, Reals]:
    """In metres, by node. Those with axes of their own are left out."""
    units = next((each for each in file if each["type"] == 164), None)
    metres = 1 / units["length"] if units and units["length"] > 0 else LENGTH[model.length_unit]
    has_systems = any(each["type"] in (18, 2420) for each in file)
    return {
        int(node): metres * np.array(place)
        for each in file
        if each["type"] in (15, 2411)
        for node, system, *place in zip(
            *(each[k] for k in ("node_nums", "disp_cs", "x", "y", "z")), strict=True
        )
        if not (has_systems and system)
    }


def _node_of(channel: Channel, model: Model, nodes: list[int], places: dict[int, Reals]) -> int | None:
    """The nearest, if it is near. Without places, that whose number is the sensor's name."""
    if not places:
        return int(channel.sensor) if channel.sensor.isdecimal() and int(channel.sensor) in nodes else None
    distances = {node: float(np.linalg.norm(places[node] - channel.at)) for node in nodes if node in places}
    nearest = min(distances, key=distances.__getitem__, default=None)
    return (
        nearest
        if nearest is not None and distances[nearest] <= _NEAR * np.ptp(model.nodes, axis=0).max()
        else None
    )


def read_responses(source: Source, mapper: Mapper, model: Model, force: Force) -> Responses:
    file = _datasets(source, (58, 164))
    datasets = [each for each in file if each["type"] == 58 and each["func_type"] == _FRF]
    if not datasets:
        raise source.error(
            "has no dataset 58 with a frequency response function. Time histories go as RECORDING, and mode "
            "shapes with --modes."
        )
    units = next((each for each in file if each["type"] == 164), None)
    curves, unused = [], []
    for each in _of_force(source, mapper, model, datasets, force):
        column = _point(each, "rsp", label(each, "id1"))
        if channel := channel_named(mapper, model.channels, column):
            curves.append(_curve(source, each, model.channels.index(channel), channel, units))
        elif mapper.target_of(column) != "ignore":
            unused.append(" or ".join(map(repr, dict.fromkeys((column.name, *column.aliases)))))
    problem = (
        f"no channel takes {', '.join(unused[:12])}{', ...' * (len(unused) > 12)}. Map each to a channel, or to "
        f"`ignore`, as in `recording: {{columns: {{NAME: {model.channels[0].name}}}}}`."
    )
    if not curves:
        raise source.error(problem)
    if unused:
        source.warn(problem)
    return responses_of(source, curves, model.channels, force)


def _point(dataset: Dataset, end: str, title: str = "") -> Column:
    """The names of the response or of the reference, the most specific last."""
    entity, node = label(dataset, f"{end}_ent_name"), dataset[f"{end}_node"]
    direction = DIRECTIONS.get(dataset[f"{end}_dir"], "")
    names = [
        title,
        entity,
        entity and direction and f"{entity}.{direction[1].lower()}",
        node and f"{node}{direction}",
    ]
    name, *aliases = [name for name in names if name] or ["unnamed"]
    return Column(name, "", tuple(aliases))


def _of_force(
    source: Source, mapper: Mapper, model: Model, datasets: list[Dataset], force: Force
) -> list[Dataset]:
    """Where a file has several references, those that are mapped to the load or named after it."""
    references, forces = [_point(each, "ref") for each in datasets], forces_of(model)
    loads = {}
    for point in dict.fromkeys(references):
        names = [target] if (target := mapper.target_of(point)) else [point.name, *point.aliases]
        loads[point] = next(filter(None, (find_force(name, forces) for name in names)), None)
    own = [point for point, load in loads.items() if load == force or (not load and len(loads) == 1)]
    if len(own) != 1:
        listed = [
            (point.name, *point.aliases)[-1] + (f" ({load.name})" if load else "")
            for point, load in loads.items()
        ]
        raise source.error(
            f"has forces at {', '.join(listed[:12])}. Map the one that is {force.name}, as in "
            f"`recording: {{columns: {{NAME: {force.name}}}}}`."
        )
    return [each for each, point in zip(datasets, references, strict=True) if point == own[0]]


def _curve(source: Source, dataset: Dataset, row: int, channel: Channel, units: Dataset | None) -> Curve:
    count, unit = dataset["num_pts"], label(dataset, "abscissa_axis_units_lab") or "Hz"
    if dataset["ord_data_type"] not in _COMPLEX or not 0 < count <= len(dataset["data"]):
        raise source.error(
            f"lacks the phase or some values of {channel.name}. Export it again, as complex numbers."
        )
    if not (hertz := unit_factor(unit, FREQUENCY | {"rad/s": 1 / (2 * np.pi)})):
        raise source.error(f"has the frequencies of {channel.name} in {unit}. Export them in Hz.")
    quantity, factor = _unit(source, dataset, channel, units)
    if dataset["rsp_dir"] in DIRECTIONS:  # a response along −Z is the negative of a channel along +z
        along = np.sign(dataset["rsp_dir"]) * channel.direction[abs(dataset["rsp_dir"]) - 1]
        factor *= -1 if along < -0.9 and quantity != "strain" else 1
    factor *= -1 if dataset["ref_dir"] < 0 else 1
    return Curve(row, quantity, hertz * dataset["x"][:count], factor * dataset["data"][:count])


def _unit(source: Source, dataset: Dataset, channel: Channel, units: Dataset | None) -> tuple[str, float]:
    """The labels come first. Without them, the data types say what it is, and dataset 164 in what units."""
    above, below = (label(dataset, f"{part}_axis_units_lab") for part in ("ordinate", "orddenom"))
    if above:
        return parse_ratio(source, f"{above}/{below}" if below else above, channel)
    quantity = _QUANTITIES.get(dataset["ordinate_spec_data_type"])
    if not quantity or dataset["orddenom_spec_data_type"] not in _FORCES:
        raise source.error(
            f"does not say that {channel.name} is a response over a force. Export it with its units."
        )
    if not units or not (units["length"] > 0 and units["force"] > 0):
        source.warn("has no unit labels and no dataset 164, so it is taken as SI.")
        return quantity, 1.0
    return quantity, units["force"] / (1 if quantity == "strain" else units["length"])
