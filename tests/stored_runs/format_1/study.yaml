seed: 1
output: run
data: {file: data.csv, coordinates: [x, y], value: elevation}
model: {smoothness: 1.5}
sampler: {target_ess: 200}
grid:
  x: {start: 1, step: 9, count: 4}
  y: {start: 1, step: 9, count: 3}
simulate: {realizations: 3}
