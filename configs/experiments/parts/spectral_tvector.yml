# The recipe of the spectral T-Vector, which the main job runs beside the paper's.
model: {name: spectral_tvector}
process: {name: metric_learning, epochs: 20, schedule: cosine}
