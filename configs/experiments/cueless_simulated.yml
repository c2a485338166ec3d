# cueless.yml on the simulated cohort, without what needs an extra or a download: tuning, XGBoost and MOMENT.
Configuratron:
  use_only: [simulated_lab]
  deep1010: false
  tmin: 0
  tlen: 2
  preprocess:
    - {name: notch, freq: 50}
    - {name: bandpass, low: 3, high: 45, transition: 2}
    - {name: average_reference}
datasets: !include parts/cohort.yml

experiment:
  title: The cueless study on a simulated cohort
  model: {name: features, features: [wavelet_energy], classifier: svm}
  protocol: {name: session_holdout, train: ["1", "2", "3"], validation: ["4"], test: ["5"]}
  variants:
    SVM:
      grid: {model.features: [[wavelet_energy], [moments]]}
    network:
      process: &training {optimizer: adamw, schedule: cosine, epochs: 8, patience: 6, batch_size: 16}
      grid: {model: [EEGNet, ShallowFBCSPNet, EEGConformer]}
    fewer sessions:
      model: ShallowFBCSPNet
      process: *training
      grid: {protocol.train: [["1"], ["1", "2"]]}
