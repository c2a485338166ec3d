# Muse headband CSV, as muse-lsl and EEG-ExPy save it: subject2/session1/data_2017-02-09-18.26.36.csv.
# Otherwise the folder is the person. Give `tmin` to cut windows at the markers.
filename_format: ["{subject}/session{session}/{run}", "{subject}/{session}"]
extensions: [.csv]
reader:
  name: table
  channels: [TP9, AF7, AF8, TP10]
units: uV
tlen: 4
stride: window
