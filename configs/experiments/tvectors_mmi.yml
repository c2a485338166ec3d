# The main job on PhysioNet's motor imagery set alone. MOABB downloads the first 20 people (about 300 MB).
Configuratron:
  sfreq: 128
  tlen: 4
  stride: window
  preprocess: [{name: bandpass, low: 1, high: 45}, {name: average_reference}]

datasets:
  mmi:
    moabb: {name: PhysionetMI, subjects: [1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16, 17, 18, 19, 20]}

experiment:
  title: T-Vectors on PhysioNet MMI
  model: {name: tvector, hidden: 64, dropout: 0}
  process:
    epochs: 20
    label_smoothing: 0.2
    transforms: [{name: random_crop, shortest: 0.12, longest: 0.35}]
  # MOABB puts all runs in one session, so each person's earlier half enrols and their later half probes.
  protocol: {name: unseen_thinkers, test: ["1[5-9]", "20"], paper_analysis: true}
  variants:
    spectral T-Vector: !include parts/spectral_tvector.yml
    T-Vector: {}
    untrained T-Vector: {process.epochs: 0}
    filter bank: !include parts/filterbank.yml
    default encoder: {model: default_encoder, process: ~}
  jobs: 1
