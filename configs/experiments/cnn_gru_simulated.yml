# cnn_gru.yml on the simulated cohort, with fewer epochs.
Configuratron:
  use_only: [simulated_lab]
  deep1010: false
  picks: [C3, Cz, C4, CP3, CPz, CP4, FC3, FCz, FC4, Pz]
  bandpass: [0.5, 45]
  tlen: 2
  stride: 1 s
datasets: !include parts/cohort.yml

experiment:
  title: CNN-GRU on a simulated cohort
  model: cnn_gru
  process: {epochs: 6, weight_decay: 1e-4, transforms: [zscore]}
  protocol: {name: kfold, test_share: 0.2, by: window}
  allow_leakage: true
  variants:
    random windows: {}
    new session: {protocol: session_holdout, allow_leakage: false}
