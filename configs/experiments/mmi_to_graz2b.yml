# Imagined left against right hand, from 96 people of PhysioNet MMI to each person of Graz 2b. The first trials of a
# person's third day adapt the model, and their fourth and fifth days test it.
Configuratron: {sfreq: 64, tmin: 0.5, tlen: 3.5, deep1010: false, picks: [C3, Cz, C4], bandpass: [7, 26]}

datasets:
  mmi:  # Imagined fists.
    recipe: physionet_mmi
    toplevel: ${EEG_DATA}/eegmmidb
    exclude_people: [S088, S090, S092, "S10?"]
    events: {T1: left, T2: right}
  graz2b:
    toplevel: ${EEG_DATA}/people/graz2b
    events: [left, right]

experiment:
  title: From PhysioNet MMI to Graz 2b
  select: {sessions: ["*R04", "*R08", "*R12", "3", "4", "5"]}
  target: event
  model: {name: features, features: [{name: tangent_space, bands: &bands [[8, 13], [13, 20], [20, 26]]}]}
  process: {transforms: [{name: recentre, use_test_windows: true, bands: *bands}]}
  protocol: {name: cross_dataset, train: [mmi], adapt_sessions: ["3"], trials: [0, 10, 20, 50, 100]}
  variants:
    covariances: {}
    EEGNet:
      model: EEGNet
      process.transforms: [{name: recentre, use_test_windows: true}]
      protocol.epochs: 15  # As many as the protocol personalised takes.
