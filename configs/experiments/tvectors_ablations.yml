# What a T-Vector needs: one change at a time. It trains on S001 to S050 of PhysioNet MMI and is tested on S051 to S070
# and on 60 children of the tehran dataset, so it never meets the test people of tvectors_physionet.yml.
Configuratron:
  sfreq: 128
  tlen: 4
  stride: window
  picks: [Fp1, Fp2, F7, F3, Fz, F4, F8, T7, C3, Cz, C4, T8, P7, P3, Pz, P4, P8, O1, O2]
  preprocess: [{name: bandpass, low: 1, high: 45}, {name: average_reference}]

datasets:
  mmi:
    toplevel: ${EEG_DATA}/eegmmidb
    filename_format: "{subject:4}R{session:2d}.edf"
    sittings: {visit: "*"}
    include_people: ["S0[0-6]?", S070]
    include_sessions: ["04", "08", "12"]
  tehran:
    toplevel: ${EEG_DATA}/people/tehran
    include_people: ["P0[0-5]?", P060]

experiment:
  title: What a T-Vector needs
  model: {name: tvector, hidden: 64, dropout: 0}
  process:
    epochs: 10
    label_smoothing: 0.2
    transforms: [{name: random_crop, shortest: 0.12, longest: 0.35}]
  protocol: {name: unseen_thinkers, train: ["S0[0-4]?", S050], paper_analysis: true}
  variants:
    T-Vector: {}
    scaled as in the paper: {process.input_steps: [deep1010]}
    no pre-emphasis: {process.input_steps: [{name: level, per: channel}, {name: zscore, per: window}]}
    dropout: {model.dropout: 0.1}
    the paper's optimiser: {process.lr: 1e-3, process.batch_size: 128, process.schedule: step}
    untrained: {process.epochs: 0}
