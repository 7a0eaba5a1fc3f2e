# Synthetic data, fitted by 0.4.1.
seed: 1
output: run
sampler: {target_ess: 100}
simulate: {realizations: 4, formats: [csv], support: cell, density: 1.3, change: {from: 2010}, regions: {by: depth}}
predict: {formats: [csv]}
grid:
  x: {start: 10, step: 30, count: 3}
  y: {start: 10, step: 30, count: 3}
  year: {start: 2010, step: 10, count: 2}
data:
  file: data.csv
  coordinates: [x, y, depth]
  value: v
  time: year
  intervals: {ends: [top, bottom], by: profile, composite: [0, 30, 100]}
model: {structures: [{smoothness: 0.5}]}
