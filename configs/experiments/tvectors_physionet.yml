# The main job on 100 people of PhysioNet's motor imagery set (MMI): pretrain on 70, then recognise the other
# people of MMI, eegmat and mumtaz. Set EEG_DATA to the folder that holds eegmmidb/, eegmat/ and people/mumtaz/.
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
    exclude_people: [S088, S090, S092, "S10?"]  # The paper leaves out these three and S100.
    include_sessions: ["04", "08", "12"]
  eegmat:
    recipe: eegmat
    toplevel: ${EEG_DATA}/eegmat
  mumtaz:
    toplevel: ${EEG_DATA}/people/mumtaz
    sittings: {visit: "*"}

experiment:
  title: T-Vectors from 70 people
  # These settings were chosen on S001 to S070 and on the tehran dataset, as in tvectors_ablations.yml.
  model: {name: tvector, hidden: 96, dropout: 0}
  process:
    epochs: 16
    label_smoothing: 0.2
    transforms: [{name: random_crop, shortest: 0.12, longest: 0.35}]  # 0.5 to 1.4 s of each window
    input_steps: [{name: level, per: channel}, {name: pre_emphasis, share: 0.95}, {name: zscore, per: window}]
  protocol:
    name: unseen_thinkers
    train: ["S0[0-6]?", S070]
    paper_analysis: true
  variants:
    T-Vector: {}
    untrained T-Vector: {process.epochs: 0}
    default encoder: {model: default_encoder, process: ~}
  jobs: 1
