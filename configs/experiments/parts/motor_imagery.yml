title: Left against right hand within sessions
target: event
metric: auc
model: auto
protocol: {name: within_session, shuffle: true, per: sitting}  # Trials are seconds apart, so they may be shuffled.
variants:
  tangent space:
    Configuratron.preprocess: &band [{name: bandpass, low: 8, high: 32, method: iir}]
    model: {name: pipeline, steps: [covariances, tangent_space, logistic]}
  CSP:
    Configuratron.preprocess: *band
    model: {name: pipeline, steps: [{name: csp, components: 6}, lda]}
  auto, rhythms alone:
    model: {name: auto, methods: [oscillatory]}
  auto: {}  # It also uses slow waves. Where the cue stands to one side, those may be the eyes and not imagery.
