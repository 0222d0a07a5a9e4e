# model.npz was built from this file by de344ec, and numbers.json is what that commit estimated with it.
# None of the three is ever made again.
name: bracket
length_unit: mm
mesh: {box: {size: [600, 120, 12], cells: [3, 1, 1]}}
materials: {youngs_modulus: 210 GPa, poisson_ratio: 0.3, density: 7850}
damping: {loss_factor: 0.02, mass: 0.5, stiffness: 1.0e-5}
supports:
  - {where: {x: 0}}
  - {where: {x: 400, z: 0}, fix: [z], stiffness: 20 N/mm}
masses: {at: [500, 60, 12], mass: 0.4}
loads:
  tip: {where: {x: 600}, directions: [z]}
  lug: {where: {near: [400, 0, 12]}, directions: [y, z]}
sensors:
  a1: {at: [250, 30, 12]}
  a2: {at: [450, 100, 12]}
  a3: {at: [590, 10, 12], axes: {down: -z}}
gauges:
  end: {at: [600, 0, 12], quantity: velocity, direction: z}
  root: {at: [100, 60, 12], quantity: stress, direction: x}
  worst: {at: [100, 10, 12], quantity: von_mises}
