# Cueless EEG imagined speech (Derakhshesh et al.): sub-01/ses-01/eeg/sub-01_ses-01_eeg.fif.
# Of the raw FIF, preprocessed FIF and TDMS files under toplevel, the first kind that is there is used.
filename_format: "sub-{subject}_ses-{session:d}"
reader: cueless
prefer: ["*.fif", "*derivatives/*.fif", "*.tdms"]
units: uV
picks: [eeg]
preprocess:  # Fz was the reference for these participants.
  - {name: bad_channels, names: [Fz], thinkers: &fz_reference ["08", "09", "10", "11"]}
  - {name: interpolate, thinkers: *fz_reference}
tmin: 0
tlen: 2
stride: window
events: [backward, forward, left, right, stop]
