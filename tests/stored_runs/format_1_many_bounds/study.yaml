# Synthetic data, fitted by 0.4.0.
seed: 1
output: run
sampler: {target_ess: 100}
grid:
  x: {start: 10, step: 20, count: 5}
  y: {start: 10, step: 20, count: 4}
data: {file: data.csv, value: v, censored: model}
model: {smoothness: 0.5}
predict:
  formats: [csv]
  draws: 12
crossval: {draws: 20}
simulate:
  realizations: 4
  formats: [csv]
