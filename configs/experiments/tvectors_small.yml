# The main job for a laptop: pretrain on 16 eegmat people, then evaluate on the other 8 and on PhysioNet MMI.
# Set EEG_DATA to the folder that holds eegmat/ and eegmmidb/, or override each toplevel with --set.
Configuratron:
  sfreq: 256
  samples: 1024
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
    exclude_sessions: ["*R0[3-9]", "*R1?"]
    stride: window

experiment:
  title: T-Vectors, small
  model: {name: tvector, hidden: 64}
  process:
    name: classification
    epochs: 80
    batch_size: 32
    lr: 1e-3
    weight_decay: 1e-5
    schedule: step
    transforms: [{name: random_crop, shortest: 0.2}]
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
