# EEG During Mental Arithmetic Tasks (Zyma et al. 2019, PhysioNet): Subject00_1.edf.
# Session 1 is rest and session 2 is arithmetic. The ECG and the ear channel are left out.
filename_format: "{subject}_{session:1d}.edf"
extensions: [.edf]
sittings: {visit: "*"}  # Arithmetic followed rest directly.
picks: [eeg]
tlen: 4
stride: window
