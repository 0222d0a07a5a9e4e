# A pump on a welded steel frame, which stands on four rubber mounts.
#   vsense build skid.yaml -o skid.npz
name: skid
length_unit: mm                 # m, mm or in: the mesh and every coordinate in this file
max_frequency_hz: 120           # the model is reduced, to be valid up to here
up: z

mesh:
  file: skid.geo                # meshed by Gmsh, which is the extra `cad`. A STEP file works too
  size: 40                      # and smaller around the stress gauges

materials:
  - {youngs_modulus: 210 GPa, poisson_ratio: 0.3, density: 7850}

damping: {loss_factor: 0.02}    # of the steel and its joints: twice the damping ratio

supports:                       # each mount's stiffness along x, y and z, and its own damping
  - {where: {group: mount1}, stiffness: [250 N/mm, 250 N/mm, 600 N/mm], loss_factor: 0.15}
  - {where: {group: mount2}, stiffness: [250 N/mm, 250 N/mm, 600 N/mm], loss_factor: 0.15}
  - {where: {group: mount3}, stiffness: [250 N/mm, 250 N/mm, 600 N/mm], loss_factor: 0.15}
  - {where: {group: mount4}, stiffness: [250 N/mm, 250 N/mm, 600 N/mm], loss_factor: 0.15}

masses:                         # a rigid body: its centre, kg, and kg m² about x, y and z
  - {name: pump, at: [1060, 250, 220], mass: 300, inertia: [9, 24, 22], attached_to: {group: feet}}

loads:
  pump: {body: pump}            # three forces and three moments, at its centre

sensors:                        # each has the channels x, y and z
  drive: {at: [1400, 250, 380], body: pump}
  casing: {at: [700, 120, 300], body: pump}
  a1: {at: [30, 0, 0]}
  a2: {at: [2170, 0, 0]}
  a3: {at: [30, 500, 0]}
  a4: {at: [2170, 500, 0]}

gauges:                         # virtual sensors
  weld: {at: [744, 15, 0], quantity: hot_spot, direction: -x, thickness: 8}     # the toe at a seat's end
  rail: {at: [1600, 515, -80], quantity: stress, direction: x}
  corner: {at: [2200, 0, 0], quantity: displacement, direction: z}
