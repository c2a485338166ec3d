# cnn_gru.yml for a laptop: runs 1 and 2 alone, and 20 epochs with no validation.
datasets:
  mmi:
    recipe: physionet_mmi
    toplevel: ${EEG_DATA}/eegmmidb
    exclude_sessions: ["*R0[3-9]", "*R1?"]
    deep1010: false
    picks: [C3, Cz, C4, CP3, CPz, CP4, FC3, FCz, FC4, Pz]
    bandpass: [0.5, 45]
    tlen: 2
    stride: 1 s

experiment:
  title: CNN-GRU, small
  model: cnn_gru
  process: {epochs: 20, batch_size: 64, lr: 1e-3, weight_decay: 1e-4, transforms: [zscore]}
  protocol: {name: kfold, test_share: 0.2, by: window}
  allow_leakage: true
  seeds: 3
  variants:
    random windows: {}
    new run: {protocol: session_holdout, allow_leakage: false}
