# The CNN-GRU report: 2 s windows that overlap by half, split at random. That split leaks, so the same
# network is also tested on runs that it was not trained on.
datasets:
  mmi:
    recipe: physionet_mmi
    toplevel: ${EEG_DATA}/eegmmidb
    deep1010: false
    picks: [C3, Cz, C4, CP3, CPz, CP4, FC3, FCz, FC4, Pz]
    bandpass: [0.5, 45]
    tlen: 2
    stride: 1 s

experiment:
  title: CNN-GRU
  model: cnn_gru
  process:
    epochs: 50
    batch_size: 64
    lr: 1e-3
    weight_decay: 1e-4
    patience: 10
    schedule: {name: plateau, patience: 5}
    transforms: [zscore]
  protocol: {name: kfold, test_share: 0.2, by: window}
  allow_leakage: true
  variants:
    random windows: {}
    new runs: {protocol: {name: session_holdout, test: ["*R02", "*R1[2-4]"]}, allow_leakage: false}
