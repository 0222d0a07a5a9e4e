"""A cantilever strip, 200 × 40 × 10 mm, with a rib that is fillet-welded across it."""

from support.structures import STEEL

TOE = [90, 20, 10]  # on the side of the free end

_SCRIPT = """
SetFactory("OpenCASCADE");
Point(1) = {0, 0, 0}; Point(2) = {200, 0, 0}; Point(3) = {200, 0, 10}; Point(4) = {90, 0, 10}; Point(5) = {82, 0, 18};
Point(6) = {82, 0, 50}; Point(7) = {72, 0, 50}; Point(8) = {72, 0, 18}; Point(9) = {64, 0, 10}; Point(10) = {0, 0, 10};
For k In {1:10}
  Line(k) = {k, k % 10 + 1};
EndFor
Curve Loop(1) = {1:10};
Plane Surface(1) = {1};
Extrude {0, 40, 0} { Surface{1}; }
"""

HOT_SPOT = {"at": TOE, "quantity": "hot_spot", "direction": "x", "thickness": 10}


def strip(folder, gauges=None, **mesh):
    (path := folder / "strip.geo").write_text(_SCRIPT)
    return {
        "name": "strip",
        "length_unit": "mm",
        "mesh": {"file": str(path), "size": 30} | mesh,
        "materials": [STEEL | {"poisson_ratio": 0}],
        "damping": {"loss_factor": 0.02},
        "supports": [{"where": {"x": 0}}],
        "loads": {"end": {"where": {"x": 200}, "directions": ["z"]}},
        "sensors": {"s": {"at": [200, 20, 10], "axes": ["z"]}, "m": {"at": [140, 20, 10], "axes": ["z"]}},
        "gauges": {"weld": HOT_SPOT} if gauges is None else gauges,
    }


BEAM_THEORY = -0.110 / (0.040 * 0.010**2 / 6)
"""M / W at the toe, in Pa under 1 N upward at the free end."""
