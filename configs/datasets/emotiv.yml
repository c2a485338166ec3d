# EmotivPRO exports, CSV or EDF, one folder a person. Give `tmin` to cut windows at the markers.
extensions: [.csv, .edf, .bdf]
picks: [eeg]
units: uV
tlen: 4
stride: window
