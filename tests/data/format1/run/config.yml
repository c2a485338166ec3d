Configuratron: null
datasets:
  simulated: {toplevel: ../data, tlen: 2, stride: window, hpf: 1}
experiment:
  model:
    name: features
    features: [iwe]
    classifier: lda
  protocol: session_holdout
