title: SSVEP within sessions
target: event
metric: accuracy
model: auto
protocol: {name: within_session, shuffle: true}  # Trials are seconds apart, so they may be shuffled.
variants:
  CCA:  # It reads the frequencies from the names of the classes. LDA adds the class that has none.
    model: {name: pipeline, steps: [cca, lda]}
  filter bank:
    model: {name: pipeline, steps: [filter_bank, covariances, tangent_space, logistic]}
  auto: {}
