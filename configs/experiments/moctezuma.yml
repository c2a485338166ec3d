# Moctezuma et al.: identification from Spanish imagined speech. Its folds mix the trials of one recording.
Configuratron:
  deep1010: false
  preprocess: [{name: average_reference}]

datasets:
  spanish:
    recipe: moctezuma_spanish
    toplevel: ${EEG_DATA}/moctezuma

experiment:
  title: Spanish imagined speech
  model: {name: features, features: [iwe], classifier: random_forest}
  protocol: {name: kfold, k: 10}
  variants:
    table 2:
      grid: {select.people: &people [~, 5], model.features: &features [[iwe], [twe], [stv]]}
    table 3:
      grid: {select.labels: &words [up, down, left, right, select], select.people: *people, model.features: *features}
    table 4:
      grid: {select.share: &shares [1, 0.75, 0.5, 0.25, 0.15, 0.1]}
    table 5:
      grid: {select.labels: *words, select.share: *shares}
    table 6: {channel_removal: true}
    table 7:
      channel_removal: true
      grid: {select.labels: *words}
    Insight's channels:
      channels: [AF3, AF4, T7, T8]
      grid: {select.labels: [~, up, down, left, right, select]}
    later trials: {protocol: session_holdout}  # Not in the paper.
