# The main job for a laptop: pretrain on 16 eegmat people, then evaluate on the other 8 and on PhysioNet MMI.
# Set EEG_DATA to the folder that holds eegmat/ and eegmmidb/, or override each toplevel with --set.
Configuratron:
  sfreq: 128
  tlen: 4
  picks: [Fp1, Fp2, F7, F3, Fz, F4, F8, T7, C3, Cz, C4, T8, P7, P3, Pz, P4, P8, O1, O2]
  preprocess: [{name: bandpass, low: 1, high: 45}, {name: average_reference}]

datasets:
  eegmat:
    recipe: eegmat
    toplevel: ${EEG_DATA}/eegmat
    stride: window
    reject: {statistic: std, min: 0.04, max: 0.45}
  mmi:
    recipe: physionet_mmi
    toplevel: ${EEG_DATA}/eegmmidb
    include_sessions: ["*R01", "*R02"]
    stride: window

experiment:
  title: T-Vectors, small
  model: {name: tvector, hidden: 64, dropout: 0}
  process:
    epochs: 60
    label_smoothing: 0.2
    transforms: [{name: random_crop, shortest: 0.12, longest: 0.35}]
  protocol:
    name: unseen_thinkers
    train: ["Subject0?", "Subject1[0-5]"]
    enrol: ["1", "*R01"]
    probe: ["2", "*R02"]
    paper_analysis: true
  variants:
    spectral T-Vector: !include parts/spectral_tvector.yml
    T-Vector: {}
    untrained T-Vector: {process.epochs: 0}
    filter bank: !include parts/filterbank.yml
    default encoder: {model: default_encoder, process: ~}
  jobs: 1
