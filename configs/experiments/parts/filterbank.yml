# The recipe of the filter-bank encoder, which the main job runs beside the T-Vector.
model: {name: filterbank}
process:
  name: metric_learning
  epochs: 20
  schedule: cosine
  transforms:
    - {name: channel_dropout, probability: 0.1, most: 24, same_for_batch: true}
