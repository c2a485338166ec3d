# moctezuma.yml on the simulated cohort, with fewer folds, trees and grid points.
Configuratron:
  use_only: [simulated_headset]
  deep1010: false
  tmin: 0
  tlen: event
  preprocess: [{name: average_reference}]
datasets: !include parts/cohort.yml

experiment:
  title: The Moctezuma study on a simulated cohort
  model: {name: features, features: [iwe], classifier: {name: random_forest, n_estimators: 30}}
  protocol: {name: kfold, k: 5}
  variants:
    table 2:
      grid: {select.people: [~, 5], model.features: [[iwe], [twe], [stv]]}
    table 3:
      grid: {select.labels: [up, down]}
    table 4:
      grid: {select.share: [0.5, 0.15]}
    table 5:
      grid: {select.labels: [up], select.share: [0.5]}
    table 6: {channel_removal: true, protocol.test_share: 0.2}
    Insight's channels: {channels: [AF3, AF4, T7, T8]}
    new session: {protocol: session_holdout}
