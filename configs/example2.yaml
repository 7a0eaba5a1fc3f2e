# The paper's Example 2 as published, on synthetic soil moisture drawn from its posterior means.
seed: 1
data:
  file: ../sample_data/synthetic_soil_moisture.csv
  coordinates: [x, y]
  value: moisture
  transform: {type: logit, lower: 0, upper: 0.5}
model: {smoothness: 0.5}
sampler:
  method: joint
  sample_sizes: [2000, 1880, 1772, 1675, 1587]
  draws: mixture
grid:
  x: {start: 553, step: 1106, count: 41}
  y: {start: 553, step: 1106, count: 74}
