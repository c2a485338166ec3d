# One EEGNet for all nine people, trained on their first three days, with each session recentred.
# A copy is then fine-tuned on each person's own three days.
Configuratron: {sfreq: 64}
datasets: !include parts/graz2b.yml

experiment:
  title: One recentred EEGNet for everybody on Graz 2b, fine-tuned for each person
  target: event
  model: EEGNet
  process:
    transforms: [{name: recentre, use_test_windows: true}]
  protocol: {name: personalised, test: ["4", "5"]}
  seeds: 3
