# One EEGNet for all nine people, trained on their first three days, with each session recentred.
Configuratron: {sfreq: 64}
datasets: !include parts/graz2b.yml

experiment:
  title: One recentred EEGNet for everybody on Graz 2b
  target: event
  model: EEGNet
  process:
    transforms: [{name: recentre, use_test_windows: true}]
  protocol: {name: session_holdout, test: ["4", "5"]}
  seeds: 3
