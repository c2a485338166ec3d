# EEGNet with nothing set, fitted to each person's first three days and tested on their last two.
datasets: !include parts/graz2b.yml

experiment:
  title: EEGNet for each person on Graz 2b
  target: event
  model: EEGNet
  protocol: {name: within_person, test: ["4", "5"]}
  seeds: 3
