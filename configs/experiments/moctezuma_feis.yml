# moctezuma.yml on FEIS, which has the same headset. Each prompt has ten trials, too few for the table of
# shares by word, and channels are removed on one split, not ten.
Configuratron:
  deep1010: false
  preprocess: [{name: average_reference}]

datasets:
  feis:
    recipe: feis
    toplevel: ${EEG_DATA}/feis

experiment:
  title: The Moctezuma study on FEIS
  model: {name: features, features: [iwe], classifier: random_forest}
  protocol: {name: kfold, k: 10}
  variants:
    table 2:
      grid: {select.people: [~, 5], model.features: [[iwe], [twe], [stv]]}
    table 3:
      grid: {select.labels: [fleece, goose, thought, trap]}
    table 4:
      grid: {select.share: [0.75, 0.5, 0.25, 0.15, 0.1]}
    table 6: {channel_removal: true, protocol.test_share: 0.2}
    Insight's channels: {channels: [AF3, AF4, T7, T8]}
    later trials: {protocol: session_holdout}
