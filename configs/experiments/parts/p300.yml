title: P300 within sessions
target: event
metric: auc
model: auto
protocol: within_session  # In order of time, since neighbouring flashes share signal.
variants:
  xDAWN covariances:
    Configuratron.preprocess: &band [{name: bandpass, low: 1, high: 24, method: iir}]
    model: {name: pipeline, steps: [xdawn_covariances, tangent_space, logistic]}
  waveform:
    Configuratron.preprocess: *band
    model: {name: pipeline, steps: [waveform, lda]}
  auto: {}
