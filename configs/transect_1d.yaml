# One dimension: synthetic depths along a transect.
seed: 1
data:
  file: ../sample_data/synthetic_transect.csv
  coordinates: [distance]
  value: depth
model: {trend: linear}
grid:
  distance: {start: 0, step: 2.5, count: 401}
