# The paper's Example 1 as published (8 parameters, its sample sizes), on other Appalachian terrain.
seed: 1
data:
  file: ../sample_data/appalachian_20.csv
  coordinates: [x, y]
  value: elevation
model: {trend: linear, smoothness: 1.5, anisotropy: true}
sampler:
  method: joint
  sample_sizes: [3000, 2800, 2620, 2458, 2312, 2181, 2063, 1957]
  draws: mixture
grid:
  x: {start: 1, step: 1, count: 37}
  y: {start: 1, step: 1, count: 23}
