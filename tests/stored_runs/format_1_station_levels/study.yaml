# Synthetic data, fitted by 0.4.0.
seed: 1
output: run
sampler: {target_ess: 100}
grid:
  x: {start: 10, step: 20, count: 5}
  y: {start: 10, step: 20, count: 4}
  date: {start: '2020-01-03', step: 4, count: 2}
data: {file: data.csv, value: v, time: date}
model: {solver: vecchia, neighbours: 10}
crossval: {draws: 20}
simulate:
  realizations: 4
  formats: [csv]
predict:
  formats: [csv]
