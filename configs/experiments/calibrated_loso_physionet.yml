# calibrated_loso.yml on PhysioNet MMI: imagined fist movement against rest, in two groups of six people, which is
# as many as the paper has. For one core, it takes a tenth of the paper's windows and half of its cycles.
datasets:
  mmi:
    recipe: physionet_mmi
    toplevel: ${EEG_DATA}/eegmmidb
    include_people: ["S07[1-9]", "S08[0-2]"]
    deep1010: false
    preprocess:  # At 160 Hz, the paper's 125 Hz edge and 120 Hz notch lie beyond half the rate.
      - {name: bandpass, low: 0.5, method: iir, order: 5}
      - {name: notch, freq: 60}
      - {name: average_reference}
    events: {T0: rest, T1: imagery, T2: imagery}
    label_spans: true
    tlen: 0.5
    stride: 0.5 s

experiment:
  title: Calibrated LOSO on groups of six people
  select: {sessions: ["*R04", "*R08", "*R12"]}
  target: event
  model: mrf_eegnet
  process: {name: cyclic, epochs: 3, cycles: 5, lr: 1e-3, batch_size: 64}
  protocol: {name: sc_loso, shares: [0.05, 0.10, 0.15], epochs: 2, lr: 5e-3, subject_dependent: false}
  grid:
    select.thinkers: [["S07[1-6]"], ["S07[7-9]", "S08[0-2]"]]
  variants:
    MRF-EEGNet: {}
    band power:
      model: {name: pipeline, steps: [band_power, lda]}
      process: ~
      protocol: {name: sc_loso, subject_dependent: false}
