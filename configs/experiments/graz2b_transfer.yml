# Left against right hand, trained on one dataset and tested on another with no labels from it.
Configuratron: {sfreq: 64, tmin: 0.5, tlen: 3.5, deep1010: false, picks: [C3, Cz, C4], bandpass: [7, 26]}

datasets:
  graz2b:
    toplevel: ${EEG_DATA}/people/graz2b
    exclude_sessions: ["1", "2", "3"]
    events: [left, right]
  mmi:  # Imagined fists.
    recipe: physionet_mmi
    toplevel: ${EEG_DATA}/eegmmidb
    exclude_sessions: ["*R0[!48]", "*R1[!2]"]
    events: {T1: left, T2: right}

experiment:
  title: Imagined movement across datasets
  target: event
  model: {name: features, features: [{name: tangent_space, bands: &bands [[8, 13], [13, 20], [20, 26]]}]}
  protocol: {name: cross_dataset, mode: direct}
  grid: {protocol.train: [graz2b, mmi]}
  variants:
    covariances: {}
    covariances, recentred: {process.transforms: [{name: recentre, use_test_windows: true, bands: *bands}]}
    EEGNet, recentred: {model: EEGNet, process.transforms: [{name: recentre, use_test_windows: true}], seeds: 3}
