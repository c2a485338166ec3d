# Temple University Hospital EEG Corpus, versions 1 and 2: .../aaaaaalr_s001_t000.edf.
# The first 5 s of every 30 s, as the T-Vectors paper takes them. The tNNN files are parts of one session.
filename_format: "{subject}_{session:4}_t{run}.edf"
extensions: [.edf]
rename_channels: {CP3: "EEG C3P-*", CP4: "EEG C4P-*", FT9: "EEG T1-*", FT10: "EEG T2-*"}
picks: [eeg, eog, ref]
sfreq: 256
tlen: 5
stride: 30 s
