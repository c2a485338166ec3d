# Left against right hand on later days, from band covariances. Every variant tests sessions 4 and 5.
Configuratron: {deep1010: false, tmin: 0.5, tlen: 3.5}
datasets:
  graz2b: {toplevel: "${EEG_DATA}/people/graz2b", events: [left, right]}

experiment:
  title: Band covariances on Graz 2b
  target: event
  model:
    name: features
    features: [{name: tangent_space, bands: &bands [[8, 13], [13, 20], [20, 26]]}]
  protocol: {name: within_person, test: ["4", "5"]}
  grid:
    model.features.0.name: [tangent_space, csp]
    process.transforms: [[], [{name: recentre, use_test_windows: true, bands: *bands}]]
  variants:
    within a person: {}
    LOSO:  # The other people's sessions 3 to 5 train. The held-out person's session 3 is there to calibrate on.
      select.sessions: ["3", "4", "5"]
      protocol: {name: sc_loso, test_share: 0.6667, shares: [0.3333], subject_dependent: false}
