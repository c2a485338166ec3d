# The main job on the simulated cohort: what `dn3id demo` runs.
Configuratron: {sfreq: 128, tlen: 2, tmin: 0, hpf: 1}
datasets: !include parts/cohort.yml

experiment:
  title: T-Vectors on a simulated cohort
  model: {name: tvector, hidden: 48, dropout: 0}
  process:
    epochs: 40
    transforms: [{name: random_crop, shortest: 0.3, longest: 0.8}]
    missing_electrodes: interpolate  # The three sites have different electrodes.
    scoring: whitened
  protocol:
    name: unseen_thinkers
    test: ["C1[3-9]", C20, simulated_lab, simulated_headset]
    enrol: ["1"]
    probe: ["2"]
    paper_analysis: true
  variants:
    spectral T-Vector: !include parts/spectral_tvector.yml
    T-Vector: {}
    untrained T-Vector: {process.epochs: 0}
    filter bank: {model: filterbank, process: {epochs: 5}}
    default encoder: {model: default_encoder, process: ~}
    person encoder: {model: person_encoder, process: ~}
