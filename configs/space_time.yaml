# Space and time: synthetic PM10 at 15 stations on 20 days.
seed: 1
data:
  file: ../sample_data/synthetic_stations.csv
  value: pm10
  units: µg/m³
  coordinate_units: km
  time: date
  transform: log
grid:
  step: 10
  boundary: hull
  date: {start: "2024-03-11", step: 1, count: 10}
predict: {thresholds: [50]}
crossval: {group: station}
