# Two variables: synthetic cadmium at 70 sites, helped by zinc at 160.
seed: 1
data:
  file: ../sample_data/synthetic_metals.csv
  value: cadmium
  units: mg/kg
  transform: log
  censored: model
  secondary: [{value: zinc, transform: log, units: mg/kg}]
model: {smoothness: 0.5}
grid: {step: 40, boundary: hull}
predict: {thresholds: [2]}
simulate: {secondary: true}
