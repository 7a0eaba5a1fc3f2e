# Drill holes: synthetic copper grades in a dipping body.
seed: 1
data:
  file: ../sample_data/synthetic_drill_holes.csv
  coordinates: [x, y, z]
  value: copper
  units: "%"
  coordinate_units: m
  transform: log
model: {smoothness: 0.5, anisotropy: true}
grid: {step: 12, boundary: hull}
predict: {thresholds: [0.5]}
simulate: {thresholds: [0.3, 0.5, 1], regions: all}
crossval: {group: hole, method: loo}
