# The T-Vectors paper's analysis of PhysioNet MMI, on its 22 channels, with the T-Vector of tvectors_physionet.yml.
datasets:
  mmi:
    toplevel: ${EEG_DATA}/eegmmidb
    filename_format: "{subject:4}R{session:2d}.edf"
    sittings: {visit: "*"}
    exclude_people: [S088, S090, S092, "S10?"]
    include_sessions: ["04", "08", "12"]
    picks: [Fz, FC3, FC1, FCz, FC2, FC4, C5, C3, C1, Cz, C2, C4, C6, CP3, CP1, CPz, CP2, CP4, P1, Pz, P2, POz]
    preprocess: [{name: bandpass, low: 1, high: 45}, {name: average_reference}]
    sfreq: 128
    tlen: 4
    stride: window

experiment:
  title: T-Vectors on the paper's 22 channels
  model: {name: tvector, hidden: 96, dropout: 0}
  process:
    epochs: 16
    label_smoothing: 0.2
    transforms: [{name: random_crop, shortest: 0.12, longest: 0.35}]
  protocol: {name: unseen_thinkers, train: ["S0[0-6]?", S070], paper_analysis: true}
