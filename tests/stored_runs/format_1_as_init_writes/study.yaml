# Synthetic data, fitted by 0.4.0.
seed: 1
output: run
sampler: {target_ess: 100}
data: {file: data.csv, value: v, transform: auto}
model:
  anisotropy: auto
  structures: auto
  spread: auto
  effects: [a, soil]
predict:
  formats: [csv]
  points: predict_points.csv
simulate:
  realizations: 4
  formats: [csv]
  points: simulate_points.csv
