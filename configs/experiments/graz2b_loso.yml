# EEGNet with nothing set, trained on the other people's sessions 3 to 5. The held-out person's session 3 calibrates,
# and their sessions 4 and 5 test. The recordings hold nothing above 26 Hz, so 64 Hz loses none of it.
Configuratron: {sfreq: 64}
datasets: !include parts/graz2b.yml

experiment:
  title: LOSO and calibrated LOSO on Graz 2b
  target: event
  model: EEGNet
  select: {sessions: ["3", "4", "5"]}
  protocol: {name: sc_loso, test_share: 0.6667, subject_dependent: false}
  seeds: 3
