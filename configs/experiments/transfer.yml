# Pretrain a small T-Vector on each dataset, then identify the people of each dataset with it.
Configuratron:
  sfreq: 128
  tlen: 1
  stride: window
  preprocess: [{name: bandpass, low: 1, method: iir}, {name: average_reference}]

datasets:
  mmi:
    recipe: physionet_mmi
    toplevel: ${EEG_DATA}/eegmmidb
    exclude_sessions: ["*R0[3-9]", "*R1?"]
  eegmat: {recipe: eegmat, toplevel: "${EEG_DATA}/eegmat"}
  feis: {recipe: feis, toplevel: "${EEG_DATA}/feis"}

experiment:
  title: Transfer between datasets
  target: thinker
  model: {name: tvector, hidden: 64}
  process: {epochs: 20, batch_size: 32, schedule: cosine}
  protocol: {name: cross_dataset, channels: common}
  variants:
    frozen features: {protocol.mode: frozen}
    new head: {protocol.mode: head}
    fine-tuned: {protocol.mode: finetune}
    untrained features: {protocol.mode: frozen, process.epochs: 0}
