# Synthetic data, fitted by 0.4.0.
seed: 1
output: run
sampler: {target_ess: 40}
simulate: {realizations: 4, formats: [csv]}
predict: {formats: [csv]}
grid:
  x: {start: 10, step: 20, count: 5}
  y: {start: 10, step: 20, count: 4}
model: {smoothness: 0.5, scale: 25}
data: {file: data.csv, value: v, secondary: [{value: w}, {value: u}]}
