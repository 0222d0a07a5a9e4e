# A steel pressure vessel on four pads, loaded from inside, where no sensor can go.
#   vsense build vessel.yaml -o vessel.npz
name: vessel
length_unit: m                  # m, mm or in: the mesh and every coordinate in this file

mesh:
  file: vessel.geo              # meshed by Gmsh, which is the extra `cad`
  size: 0.35
  refine_gauges: false          # keeps the mesh as even as the paper's
  order: 2                      # linear elements (1) make a thin wall far too stiff

materials:
  - {youngs_modulus: 210 GPa, poisson_ratio: 0.3, density: 7850}

damping: {loss_factor: 0.02}    # twice the damping ratio

supports:
  - where: {group: pad_undersides}

loads:                          # where a load may act, in any direction
  inner: {where: {group: inner}}

sensors:                        # six rings of six on the outer surface, named by ring and angle
  r1a0: {at: [1.775, 0.0, 0.2]}
  r1a60: {at: [0.8875, 1.5372, 0.2]}
  r1a120: {at: [-0.8875, 1.5372, 0.2]}
  r1a180: {at: [-1.775, 0.0, 0.2]}
  r1a240: {at: [-0.8875, -1.5372, 0.2]}
  r1a300: {at: [0.8875, -1.5372, 0.2]}
  r2a0: {at: [1.775, 0.0, 1.32]}
  r2a60: {at: [0.8875, 1.5372, 1.32]}
  r2a120: {at: [-0.8875, 1.5372, 1.32]}
  r2a180: {at: [-1.775, 0.0, 1.32]}
  r2a240: {at: [-0.8875, -1.5372, 1.32]}
  r2a300: {at: [0.8875, -1.5372, 1.32]}
  r3a0: {at: [1.775, 0.0, 2.44]}
  r3a60: {at: [0.8875, 1.5372, 2.44]}
  r3a120: {at: [-0.8875, 1.5372, 2.44]}
  r3a180: {at: [-1.775, 0.0, 2.44]}
  r3a240: {at: [-0.8875, -1.5372, 2.44]}
  r3a300: {at: [0.8875, -1.5372, 2.44]}
  r4a0: {at: [1.775, 0.0, 3.56]}
  r4a60: {at: [0.8875, 1.5372, 3.56]}
  r4a120: {at: [-0.8875, 1.5372, 3.56]}
  r4a180: {at: [-1.775, 0.0, 3.56]}
  r4a240: {at: [-0.8875, -1.5372, 3.56]}
  r4a300: {at: [0.8875, -1.5372, 3.56]}
  r5a0: {at: [1.775, 0.0, 4.68]}
  r5a60: {at: [0.8875, 1.5372, 4.68]}
  r5a120: {at: [-0.8875, 1.5372, 4.68]}
  r5a180: {at: [-1.775, 0.0, 4.68]}
  r5a240: {at: [-0.8875, -1.5372, 4.68]}
  r5a300: {at: [0.8875, -1.5372, 4.68]}
  r6a0: {at: [1.775, 0.0, 5.8]}
  r6a60: {at: [0.8875, 1.5372, 5.8]}
  r6a120: {at: [-0.8875, 1.5372, 5.8]}
  r6a180: {at: [-1.775, 0.0, 5.8]}
  r6a240: {at: [-0.8875, -1.5372, 5.8]}
  r6a300: {at: [0.8875, -1.5372, 5.8]}

gauges:                         # virtual sensors
  bottom: {at: [0.0, 0.0, -1.775], quantity: displacement, direction: [1, 0, 0]}
  wall: {at: [1.575, 0.0, 3.0], quantity: stress, direction: [0, 1, 0]}
  under_pad: {at: [1.2551, 1.2551, 3.9], quantity: von_mises}
