# Change of support on real terrain: 12 block means and 12 points give fields on the fine grid.
seed: 1
data:
  file: ../sample_data/terrain_points.csv
  coordinates: [x, y]
  value: elevation
  blocks: {file: ../sample_data/terrain_blocks.csv}
model: {smoothness: 1.5}
grid:
  x: {start: 1, step: 1, count: 20}
  y: {start: 1, step: 1, count: 12}
