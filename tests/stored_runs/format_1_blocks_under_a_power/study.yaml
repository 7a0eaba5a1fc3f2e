# Synthetic data, fitted by 0.4.0.
seed: 1
output: run
sampler: {target_ess: 100}
grid:
  x: {start: 10, step: 20, count: 5}
  y: {start: 10, step: 20, count: 4}
data:
  file: data.csv
  value: v
  transform: {type: boxcox, power: estimate}
model: {smoothness: 0.5}
predict:
  formats: [csv]
  blocks: predict_blocks.csv
  draws: 10
simulate:
  realizations: 4
  formats: [csv]
