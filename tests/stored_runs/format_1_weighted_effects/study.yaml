# Synthetic data, fitted by 0.4.1.
seed: 1
output: run
sampler: {target_ess: 100}
simulate: {realizations: 4, points: targets.csv, formats: [csv]}
predict: {points: targets.csv, formats: [csv]}
model: {effects: [a, b, c], smoothness: auto}
data: {file: data.csv, value: v}
