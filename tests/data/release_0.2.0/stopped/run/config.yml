Configuratron: null
datasets:
  simulated: {toplevel: TOPLEVEL, tlen: 2, stride: window}
experiment:
  model:
    name: features
    features: [iwe]
    classifier: logistic
  protocol: leave_one_session_out
