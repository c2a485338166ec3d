# What a T-Vector needs at a lab's size. It trains on 12 mumtaz people, and is tested on two other datasets.
# docs/person-encoder.md says what EEG_DATA must hold.
Configuratron:
  sfreq: 128
  tlen: 2
  stride: window
  preprocess: [{name: bandpass, low: 1, high: 45}, {name: average_reference}]

datasets:
  mumtaz: {toplevel: "${EEG_DATA}/people/mumtaz"}
  eegmat: {recipe: eegmat, toplevel: "${EEG_DATA}/eegmat", tlen: 2, stride: window}
  mmi:
    recipe: physionet_mmi
    toplevel: ${EEG_DATA}/eegmmidb
    exclude_sessions: ["*R0[3-9]", "*R1?"]
    tlen: 2
    stride: window

experiment:
  title: What a T-Vector needs
  model: {name: tvector, hidden: 48}
  channels: [Fp1, Fp2, F7, F3, Fz, F4, F8, T7, C3, Cz, C4, T8, P7, P3, Pz, P4, P8, O1, O2]
  process:
    epochs: 40
    batch_size: 32
    lr: 1e-3
    weight_decay: 1e-5
    schedule: step
    transforms: [{name: random_crop, shortest: 0.5}]
  protocol: {name: unseen_thinkers, train: ["P00?", "P01[0-2]"], test: [eegmat, mmi]}
  variants:
    T-Vector: {}
    35 people: {protocol.train: [mumtaz]}
    channel and reference augmentation:
      process.transforms: [{name: random_crop, shortest: 0.5}, random_reference, channel_dropout]
    new sittings: {process.transforms: [new_sitting, {name: random_crop, shortest: 0.5}]}
    margin loss: {process.name: metric_learning, process.objective: margin, process.windows_each: 4}
    whitened scoring: {process.scoring: whitened}
    spectral frames, untrained: {model: {name: spectral_tvector, bands: 0}, process: {epochs: 0}}
    spectral frames: {model: {name: spectral_tvector, bands: 0}, process: {epochs: 20, schedule: cosine}}
    spectral T-Vector, untrained: {model: spectral_tvector, process: {epochs: 0}}
    spectral T-Vector: !include parts/spectral_tvector.yml
    filter bank: !include parts/filterbank.yml
    default encoder: {model: default_encoder, process: ~}
  jobs: 1
