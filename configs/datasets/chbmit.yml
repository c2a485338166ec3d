# CHB-MIT Scalp EEG Database 1.0.0 (Shoeb 2009, PhysioNet): chb01/chb01_03.edf, with chb01/chb01-summary.txt.
# Tried on made files only, in the published layout. Each file is a session.
# The case chb21 is the person of chb01, recorded again 18 months later.
filename_format: ["chb21_{subject=chb01}", "{subject:5.5}*_"]
annotation_format: ["chb21-summary.txt{subject=chb01}", "{subject}-summary.txt"]
extensions: [.edf]
sittings: {first_stay: ["chb[01]*", "chb2[!1]*"], second_stay: "chb21*"}
# The channels change from file to file, and a few files are referential. All give these 18 derivations.
rename_channels: {O1: "01"}
picks: [eeg]
preprocess: [{name: bipolar, montage: double_banana}]
deep1010: false
sfreq: 256
tlen: 4
stride: window
label_spans: {idle: background, join: true}
