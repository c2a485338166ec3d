# A diagnosis from resting EEG: a folder of PERSON/SESSION.edf, with a participants.tsv that has the column `group`.
# Every fold tests people who were not trained on, and each person counts once.
Configuratron: {deep1010: false, tlen: 4, stride: window}
datasets:
  adolescents:
    toplevel: ${EEG_DATA}/tasks/adolescents
    # For one of MOABB's datasets, give moabb: {name: NAME} in place of the folder, and participants: TABLE.tsv.

experiment:
  title: Groups from resting EEG
  target: group
  model: auto
  protocol: {name: kfold, k: 10, by: thinker}
  variants:
    band power:
      model: {name: pipeline, steps: [band_power, lda]}
    log spectrum:
      model: {name: pipeline, steps: [log_spectrum, lda]}
    auto: {}
