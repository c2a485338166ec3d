# calibrated_loso.yml on PhysioNet MMI: imagined fist movement against rest. For two cores, it makes 6 passes
# over each person where the paper makes 30.
datasets:
  mmi:
    recipe: physionet_mmi
    toplevel: ${EEG_DATA}/eegmmidb
    deep1010: false
    exclude_sessions: ["*R0[!48]", "*R1[!2]"]
    preprocess:  # At 160 Hz, the paper's 125 Hz edge and 120 Hz notch lie beyond half the rate.
      - {name: bandpass, low: 0.5, method: iir, order: 5}
      - {name: notch, freq: 60}
      - {name: average_reference}
    events: {T0: rest, T1: imagery, T2: imagery}
    label_spans: true
    tlen: 0.5
    stride: 0.05 s

experiment:
  title: Calibrated LOSO on PhysioNet MMI
  target: event
  model: mrf_eegnet
  process: {name: cyclic, lr: 1e-3, batch_size: 64}
  protocol: {name: sc_loso, shares: [0.05, 0.10, 0.15], epochs: 2, lr: 5e-3}
  variants:
    N=1 R=6: {process.epochs: 1, process.cycles: 6}
    N=3 R=2: {process.epochs: 3, process.cycles: 2}
