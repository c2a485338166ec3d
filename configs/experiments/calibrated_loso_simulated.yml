# calibrated_loso.yml on the simulated cohort, where a task changes partly other sources in each person.
Configuratron:
  use_only: [simulated_lab]
  deep1010: false
  preprocess: [{name: bandpass, low: 6, high: 30}, {name: average_reference}]
  events: [left]
  label_spans: {idle: idle}
  tlen: 0.5
  stride: 0.25 s
datasets: !include parts/cohort.yml

experiment:
  title: Calibrated LOSO on a simulated cohort
  target: event
  model: mrf_eegnet
  process: {name: cyclic, epochs: 1, cycles: 5, lr: 3e-3, balance: undersample, batch_size: 32}
  protocol: {name: sc_loso, shares: [0.05, 0.10, 0.15], epochs: 10, lr: 5e-3}
