# cnn_gru.yml for one core: runs 4, 8 and 12 of 96 people at 100 Hz, and 6 epochs with the learning rate and
# schedule that dn3id chooses.
datasets:
  mmi:
    recipe: physionet_mmi
    toplevel: ${EEG_DATA}/eegmmidb
    exclude_people: [S088, S090, S092, "S10?"]
    deep1010: false
    picks: [C3, Cz, C4, CP3, CPz, CP4, FC3, FCz, FC4, Pz]
    bandpass: [0.5, 45]
    sfreq: 100
    tlen: 2
    stride: 1 s

experiment:
  title: CNN-GRU on 96 people
  select: {sessions: ["*R04", "*R08", "*R12"]}
  model: cnn_gru
  process: {epochs: 6, batch_size: 64, weight_decay: 1e-4, transforms: [zscore]}
  protocol: {name: kfold, test_share: 0.2, by: window}
  allow_leakage: true
  variants:
    random windows: {}
    new run: {protocol: session_holdout, allow_leakage: false}
