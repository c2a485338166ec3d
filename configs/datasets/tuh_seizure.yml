# TUH EEG Seizure Corpus: .../aaaaaaac_s001_t000.edf, with its .csv_bi (version 2) or its .tse_bi (version 1).
# Tried on made files only, in the published layout.
recipe: tueg
annotation_format: ["{subject}_{session:4}_t{run}.csv_bi", "{subject}_{session:4}_t{run}.tse_bi"]
tlen: 4
stride: window
label_spans: {idle: background, join: true}
events: {bckg: background, seiz: seizure}
