# The T-Vectors paper's analysis of PhysioNet MMI, on its 22 channels, with the two encoders that need no training.
datasets:
  mmi:
    recipe: physionet_mmi
    toplevel: ${EEG_DATA}/eegmmidb
    exclude_people: [S088, S090, S092, "S10?"]
    deep1010: false
    picks: [Fz, FC3, FC1, FCz, FC2, FC4, C5, C3, C1, Cz, C2, C4, C6, CP3, CP1, CPz, CP2, CP4, P1, Pz, P2, POz]
    tlen: 4
    stride: window

experiment:
  title: Two encoders on 96 people
  select: {sessions: ["*R04", "*R08", "*R12"]}
  model: default_encoder
  protocol: {name: unseen_thinkers, paper_analysis: true}
  variants:
    default encoder: {}
    person encoder: {model: person_encoder}
