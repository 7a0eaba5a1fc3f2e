# Three dimensions: synthetic grades in a dipping, elongated body.
seed: 1
data:
  file: ../sample_data/synthetic_ore_body.csv
  coordinates: [x, y, z]
  value: grade
  transform: log
model: {smoothness: 1.5, anisotropy: true}
grid:
  x: {start: 1, step: 2, count: 50}
  y: {start: 1, step: 2, count: 50}
  z: {start: 5, step: 10, count: 10}
simulate: {thresholds: [2]}
