# A steel plate, clamped along one edge and shaken at the other.
#   vsense build plate.yaml -o plate.npz
name: plate
length_unit: m                  # m, mm or in: the mesh and every coordinate in this file

mesh:
  box: {size: [1.0, 0.6, 0.01], cells: [24, 12, 1]}
  order: 2                      # linear elements (1) make a thin wall far too stiff

materials:                      # bare numbers are SI; an entry may have a `where`
  - {youngs_modulus: 210 GPa, poisson_ratio: 0.3, density: 7850}

damping: {loss_factor: 0.02}    # twice the damping ratio

supports:
  - where: {x: 0}               # clamped

loads:                          # where a load may act; the narrower, the better the estimate
  tip: {where: {x: 1.0}, directions: [z]}

sensors:                        # each has the channels x, y and z, unless it has its own `axes`
  a1: {at: [0.5, 0.15, 0.01]}
  a2: {at: [0.5, 0.45, 0.01]}
  a3: {at: [0.875, 0.15, 0.01]}
  a4: {at: [0.875, 0.45, 0.01]}

gauges:                         # virtual sensors
  corner: {at: [1.0, 0.0, 0.01], quantity: displacement, direction: [0, 0, 1]}
  root: {at: [0.1875, 0.3, 0.01], quantity: strain, direction: [1, 0, 0]}
