# Real terrain: 20 elevations in the Appalachians, with the default sampler.
seed: 1
data:
  file: ../sample_data/appalachian_20.csv
  coordinates: [x, y]
  value: elevation
model: {trend: linear, smoothness: 1.5, anisotropy: true}
grid:
  x: {start: 1, step: 1, count: 37}
  y: {start: 1, step: 1, count: 23}
