# Trains the person encoder anew, and tests it on a dataset that it never saw. Put your own datasets in place of these.
# The shipped weights are from all five. docs/results/person-encoder.md says what EEG_DATA must hold.
Configuratron: {sfreq: 128, deep1010: false}

datasets:
  eegmat: {recipe: eegmat, toplevel: "${EEG_DATA}/eegmat", tlen: 4, stride: window}
  eegmmidb: {recipe: physionet_mmi, toplevel: "${EEG_DATA}/eegmmidb", tlen: 4, stride: window}
  feis: {recipe: feis, toplevel: "${EEG_DATA}/feis"}
  mumtaz: {toplevel: "${EEG_DATA}/people/mumtaz", tlen: 4, stride: window}
  exoskeleton: {toplevel: "${EEG_DATA}/people/exoskeleton", tlen: 4, stride: window}

experiment:
  title: The person encoder, trained anew
  model: person_encoder
  process: encoder_training
  protocol: {name: unseen_thinkers, test: [exoskeleton]}
