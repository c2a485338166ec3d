# TUH Abnormal EEG Corpus: edf/train/normal/01_tcp_ar/aaaaaaav_s004_t000.edf. Version 2 has three more folders.
# Tried on made files only, in the published layout. The class is that of the recording's folder.
recipe: tueg
filename_format:
  - "abnormal/*/{subject}_{session:4}_t{run}.edf{label=abnormal}"
  - "normal/*/{subject}_{session:4}_t{run}.edf{label=normal}"
  - "abnormal/*/*/*/*/{subject}_{session:4}_t{run}.edf{label=abnormal}"
  - "normal/*/*/*/*/{subject}_{session:4}_t{run}.edf{label=normal}"
events: [normal, abnormal]
tlen: 10
stride: window
