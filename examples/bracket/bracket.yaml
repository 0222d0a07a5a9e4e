name: bracket
length_unit: mm
mesh: {file: bracket.geo, size: 14}
materials:
  - {youngs_modulus: 70 GPa, poisson_ratio: 0.33, density: 2700}
damping: {loss_factor: 0.02}
supports:
  - where: {group: wall}
loads:
  motor: {where: {group: seat}, directions: [z]}
sensors:
  mid: {at: [150, 60, 150]}
  left: {at: [290, 10, 150]}
  right: {at: [290, 110, 150]}
gauges:
  root: {at: [30, 60, 150], quantity: stress, direction: x}
