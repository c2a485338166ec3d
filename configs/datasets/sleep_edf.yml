# Sleep-EDF Expanded 1.0.0 (Kemp et al. 2000, PhysioNet): SC4001E0-PSG.edf, with SC4001EC-Hypnogram.edf.
# Tried on made files only, in the published layout. The person is SC400 or ST701, and each night is a session.
filename_format: "{subject:5.5}{session:1.1}*-PSG"
annotation_format: "{subject:5.5}{session:1.1}*-Hypnogram"
extensions: [.edf]
picks: [eeg]
deep1010: false  # Fpz-Cz and Pz-Oz are bipolar.
sfreq: 100
tlen: 30
stride: window
label_spans: {align: span}
events:  # Movement and unscored time give no windows.
  Sleep stage W: W
  Sleep stage 1: N1
  Sleep stage 2: N2
  Sleep stage 3: N3
  Sleep stage 4: N3
  Sleep stage R: REM
