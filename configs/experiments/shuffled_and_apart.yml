# Naming the person, with windows shuffled and with two parts of a visit kept apart.
Configuratron: {sfreq: 256, deep1010: false, preprocess: [average_reference]}

datasets:
  eegmat: {recipe: eegmat, toplevel: "${EEG_DATA}/eegmat"}
  feis: {recipe: feis, toplevel: "${EEG_DATA}/feis"}

experiment:
  title: Shuffled and apart
  model: default_encoder
  protocol: session_holdout
  grid:
    select.datasets: [eegmat, feis]
    protocol: [session_holdout, {name: kfold, k: 10}]
  variants:
    default encoder: {}
    log spectrum: {model: {name: features, features: [log_spectrum], classifier: lda}}
    IWE: {model: {name: features, features: [iwe], classifier: random_forest}}
