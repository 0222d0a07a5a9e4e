# A steel elbow pipe, clamped at one end and shaken at the other.
#   vsense build pipe.yaml -o pipe.npz
name: pipe
length_unit: m                  # m, mm or in: the mesh and every coordinate in this file

mesh:
  file: pipe.geo                # meshed by Gmsh, which is the extra `cad`
  size: 0.03
  refine_gauges: false          # keeps the mesh as even as the paper's
  order: 2                      # linear elements (1) make a thin wall far too stiff

materials:
  - {youngs_modulus: 210 GPa, poisson_ratio: 0.3, density: 7850}

damping: {loss_factor: 0.02}    # twice the damping ratio

supports:
  - where: {z: 0}               # clamped

loads:                          # where a load may act, in any direction
  end: {where: {x: 0.8}}

sensors:                        # each has the channels x, y and z
  a1: {at: [0, 0.15, 0.2]}
  a2: {at: [-0.15, 0, 0.2]}
  a3: {at: [0, 0.15, 0.4]}
  a4: {at: [-0.15, 0, 0.4]}
  a5: {at: [0.4, 0.15, 0.8]}
  a6: {at: [0.4, 0, 0.95]}
  a7: {at: [0.65, 0.15, 0.8]}
  a8: {at: [0.65, 0, 0.95]}

gauges:                         # virtual sensors
  tip: {at: [0.8, 0.0, 0.95], quantity: displacement, direction: [0, 1, 0]}
  root: {at: [0.0, 0.15, 0.08], quantity: stress, direction: [0, 0, 1]}
  bend: {at: [0.0879, 0.15, 0.7121], quantity: von_mises}
