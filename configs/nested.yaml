# Two structures: synthetic clay contents that vary over a few metres and over tens.
seed: 1
data: {file: ../sample_data/synthetic_two_scales.csv, value: clay, units: "%", coordinate_units: m}
model:
  structures:
    - {family: spherical, priors: {scale: {distribution: uniform, lower: 1, upper: 15}}}
    - {family: gaussian}
grid: {step: 2, boundary: hull}
predict: {thresholds: [35]}
