"""Where sensors are proposed on a frame that carries a machine."""

from support import machine
from support.structures import build
from vsense_offline.surface_choice import surface_nodes


def test_no_place_under_the_machines_feet_is_a_candidate():
    model = build(machine.on_a_plate())
    x, y, _ = model.nodes[surface_nodes(model, "{z: 0.02}")].round(6).T
    is_under = (abs(y - 0.3) < 0.101) & ((abs(x - 0.3) < 0.101) | (abs(x - 0.7) < 0.101))
    assert len(x) > 30 and not is_under.any()
