# Ko et al.: speech against idle, in people who were not trained on. Their recordings are private, so this
# describes any folder with one subfolder a person, and annotations named "speech" that have a duration.
datasets:
  speech:
    toplevel: ${EEG_DATA}/speech
    deep1010: false
    picks: [eeg]
    preprocess:
      - {name: bandpass, low: 0.5, high: 125, method: iir, order: 5}
      - {name: notch, freq: [60, 120], harmonics: false}
      - {name: average_reference}
    events: [speech]
    label_spans: {idle: idle}
    tlen: 0.5
    stride: 0.05 s

experiment:
  title: Calibrated LOSO
  target: event
  model: mrf_eegnet
  process: {name: cyclic, lr: 1e-3, batch_size: 64}
  protocol: {name: sc_loso, shares: [0.05, 0.10, 0.15], epochs: 2, lr: 5e-3}
  variants:
    N=3 R=10: {process.epochs: 3, process.cycles: 10}
    N=5 R=6: {process.epochs: 5, process.cycles: 6}
