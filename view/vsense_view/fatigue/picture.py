"""The map of damage as pictures, drawn without a browser or a graphics card."""

import base64
import math
import struct
import zlib
from html import escape

import numpy as np

from vsense.arrays import Indices, Reals
from vsense.fatigue.surface import DamageMap
from vsense.model import Model
from vsense_view.numbers import power

_WIDTH, _HEIGHT, _BORDER = 1000, 700, 40
_DECADES = 6
_COLOURS = np.array(
    [(226, 235, 245), (150, 200, 225), (250, 228, 130), (245, 150, 60), (205, 45, 35), (95, 0, 40)]
)
_STRIPES = np.array([(40, 40, 40), (255, 255, 255)])  # where it is left out
_MOST_PIXELS = 2_000_000  # that are tried at once


def _frame(model: Model, side: int) -> Reals:
    """Rows: to the right, down, and toward the eye."""
    up = np.array(model.up or np.eye(3)[2])
    east = np.eye(3)[np.argmin(np.abs(up))]
    east = east - (east @ up) * up
    east /= np.linalg.norm(east)
    eye = side * (0.45 * east - 0.7 * np.cross(up, east) + 0.6 * up)
    eye /= np.linalg.norm(eye)
    right = np.cross(up, eye)
    right /= np.linalg.norm(right)
    return np.array([right, np.cross(right, eye), eye])


def _nearest(points: Reals, triangles: Indices) -> tuple[Indices, Reals]:
    """For each pixel, the triangle that is in front or -1, and its corners' weights."""
    front, depths = np.full(_WIDTH * _HEIGHT, -1), np.full(_WIDTH * _HEIGHT, -np.inf)
    weights, corners = np.zeros((_WIDTH * _HEIGHT, 3)), points[triangles]
    lows = np.floor(corners[..., :2].min(axis=1)).astype(int)
    boxes = np.ceil(corners[..., :2].max(axis=1)).astype(int) - lows + 1
    counts = boxes.prod(axis=1)
    for part in np.split(
        np.arange(len(counts)), np.flatnonzero(np.diff(counts.cumsum() // _MOST_PIXELS)) + 1
    ):
        own = np.repeat(part, counts[part])
        within = np.arange(len(own)) - np.repeat(counts[part].cumsum() - counts[part], counts[part])
        pixels = lows[own] + np.transpose(np.divmod(within, boxes[own, 1]))
        arms = corners[own, :, :2] - pixels[:, None]
        one, two = np.roll(arms, -1, axis=1), np.roll(arms, -2, axis=1)
        # A corner's weight is the share of the area that the pixel spans with the other two corners.
        areas = one[..., 0] * two[..., 1] - one[..., 1] * two[..., 0]
        with np.errstate(divide="ignore", invalid="ignore"):
            shares = areas / areas.sum(axis=1, keepdims=True)
        inside = np.flatnonzero((shares >= -1e-9).all(axis=1) & np.isfinite(shares).all(axis=1))
        own, shares, places = own[inside], shares[inside], pixels[inside] @ [1, _WIDTH]
        depth = (corners[own, :, 2] * shares).sum(axis=1)
        np.maximum.at(depths, places, depth)
        won = depth >= depths[places]
        front[places[won]], weights[places[won]] = own[won], shares[won]
    return front, weights


def _png(pixels: Reals) -> str:
    def chunk(body: bytes) -> bytes:
        return struct.pack(">I", len(body) - 4) + body + struct.pack(">I", zlib.crc32(body))

    rows = np.pad(pixels.round().astype(np.uint8).reshape(_HEIGHT, -1), ((0, 0), (1, 0)))
    bodies = (
        b"IHDR" + struct.pack(">IIBBBBB", _WIDTH, _HEIGHT, 8, 2, 0, 0, 0),
        b"IDAT" + zlib.compress(rows.data, 9),
    )
    return base64.b64encode(b"\x89PNG\r\n\x1a\n" + b"".join(map(chunk, (*bodies, b"IEND")))).decode()


def _top_decade(drawn: DamageMap) -> int:
    return math.ceil(math.log10(max(drawn.damage_per_year[~drawn.left_out].max(initial=0), 1e-4)))


def _view(model: Model, drawn: DamageMap, gauges: list[str], side: int) -> str:
    frame = _frame(model, side)
    turned = model.nodes @ frame.T
    scale = min(
        (np.array([_WIDTH, _HEIGHT]) - 2 * _BORDER) / np.maximum(np.ptp(turned[:, :2], axis=0), 1e-12)
    )
    shift = [_WIDTH / 2, _HEIGHT / 2, 0] - scale * (turned.min(axis=0) + turned.max(axis=0)) / 2
    points, levels = scale * turned + shift, np.full(len(turned), np.nan)
    kept = ~drawn.left_out
    levels[drawn.nodes[kept]] = np.log10(np.maximum(drawn.damage_per_year[kept], 1e-99)) - _top_decade(drawn)
    front, weights = _nearest(points, model.triangles)
    seen = model.triangles[front[front >= 0]]
    level = (np.maximum(levels[seen], -_DECADES - 1) * weights[front >= 0]).sum(axis=1)
    colours = _COLOURS[np.clip(np.floor(np.nan_to_num(level)) + _DECADES, 0, _DECADES - 1).astype(int)]
    stripes = np.add(*np.divmod(np.flatnonzero(front >= 0), _WIDTH)) % 9 > 2
    colours[np.isnan(level)] = _STRIPES[stripes[np.isnan(level)].astype(int)]
    normals = np.cross(points[seen[:, 1]] - points[seen[:, 0]], points[seen[:, 2]] - points[seen[:, 0]])
    light = np.abs(normals @ [0.3, -0.6 * side, 0.74]) / np.linalg.norm(normals, axis=1)
    pixels = np.full((len(front), 3), 255.0)
    pixels[front >= 0] = colours * (0.72 + 0.28 * light[:, None])
    marks = [("place", str(k), place.at) for k, place in enumerate(drawn.places, 1)]
    marks += [("gauge", gauge.name, gauge.at) for gauge in model.gauges if gauge.name in gauges]
    drawing = ""
    for kind, text, at in marks:
        x, y, _ = scale * (frame @ at) + shift
        drawing += f'<circle class="{kind}" cx="{x:.0f}" cy="{y:.0f}" r="7"/>'
        y += -13 if kind == "place" else 30
        drawing += f'<text class="mark" x="{x:.0f}" y="{y:.0f}">{escape(text)}</text>'
    for name, (x, y, _) in zip("xyz", frame.T, strict=True):
        drawing += f'<path class="axis" d="M70 {_HEIGHT - 70}l{40 * x:.0f} {40 * y:.0f}"/>'
        drawing += f'<text class="mark" x="{70 + 56 * x:.0f}" y="{_HEIGHT - 63 + 56 * y:.0f}">{name}</text>'
    words = f"From {'above' if side > 0 else 'below'}"
    return (
        f'<figure><figcaption>{words}</figcaption><svg viewBox="0 0 {_WIDTH} {_HEIGHT}" role="img" '
        f'aria-label="The map. {words}"><image width="{_WIDTH}" height="{_HEIGHT}" '
        f'href="data:image/png;base64,{_png(pixels)}"/>{drawing}</svg></figure>'
    )


def pictures(model: Model, drawn: DamageMap, gauges: list[str]) -> str:
    """Two opposite views and their legend, as HTML. Nothing if the model has no faces."""
    if not len(model.triangles):
        return ""
    lowest = _top_decade(drawn) - _DECADES
    keys = [(colour, f"to {power(lowest + k)}") for k, colour in enumerate(_COLOURS.tolist(), 1)]
    legend = "".join(
        f'<span><i style="background:rgb{tuple(colour)}"></i>{text}</span>' for colour, text in keys
    )
    legend += '<span><i class="stripes"></i>left out</span>'
    views = "".join(_view(model, drawn, gauges, side) for side in (1, -1))
    return f'<p class="legend">Damage a year: {legend}</p><div class="pair">{views}</div>'
