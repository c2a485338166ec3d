# The T-Vectors paper: pretrain on TUEG, then evaluate on PhysioNet MMI and BCI Competition IV 2a.
# It needs a GPU. Set EEG_DATA to the folder that holds the three, or override each toplevel with --set.
Configuratron:
  sfreq: 256
  resample: nearest  # The paper's way. Leave it out for a polyphase filter.

datasets:
  tueg:
    recipe: tueg
    toplevel: ${EEG_DATA}/tueg
    on_error: skip
    reject: {statistic: std, min: 0.04, max: 0.45}
  mmi:
    recipe: physionet_mmi
    toplevel: ${EEG_DATA}/eegmmidb
    exclude_people: [S088, S090, S092, S100]
    picks: [Fz, FC3, FC1, FCz, FC2, FC4, C5, C3, C1, Cz, C2, C4, C6, CP3, CP1, CPz, CP2, CP4, P1, Pz, P2, POz]
    stride: window
  bcic:
    recipe: bcic_iv_2a
    toplevel: ${EEG_DATA}/bcic_iv_2a
    tmin: -0.5
    tlen: 4.5

experiment:
  title: T-Vectors
  model: {name: tvector, hidden: 384}
  process:
    name: classification
    epochs: 100
    batch_size: 128
    lr: 1e-3
    weight_decay: 1e-5
    schedule: {name: step, milestones: [50, 75]}
    transforms: [{name: random_crop, shortest: 0.2}]
    input_steps: [deep1010]  # The paper's scaling to [-1, 1]. tvectors_physionet.yml has steps that learn faster.
  protocol:
    name: unseen_thinkers
    train: [tueg]
    enrol: ["*R0[1-7]", T]
    probe: ["*R0[89]", "*R1?", E]
    paper_analysis: true
  variants:
    T-Vector: {}
    untrained T-Vector: {process.epochs: 0}
    spectral T-Vector: !include parts/spectral_tvector.yml
    filter bank: !include parts/filterbank.yml
    default encoder: {model: default_encoder, process: ~}
  jobs: 1
