# EEG Motor Movement/Imagery Dataset 1.0.0 (Schalk et al. 2004, PhysioNet): S001/S001R01.edf.
# One 4 s window for each trial, and for each 4 s of the baseline runs. Give `stride` for sliding windows.
filename_format: "{subject:4}R{run:2d}.edf"
extensions: [.edf]
sittings: {visit: "*"}  # All 14 runs were recorded in one sitting.
sfreq: 160  # S088, S092 and S100 were recorded at 128 Hz.
tmin: 0
tlen: 4
chunk_duration: 4
stride: window
rename_events:
  "*": {T0: rest}
  "*R01": {T0: eyes_open}
  "*R02": {T0: eyes_closed}
  "*R0[37]": &fists {T1: left_fist, T2: right_fist}
  "*R11": *fists
  "*R0[48]": &imagined_fists {T1: imagined_left_fist, T2: imagined_right_fist}
  "*R12": *imagined_fists
  "*R0[59]": &both {T1: both_fists, T2: both_feet}
  "*R13": *both
  "*R06": &imagined_both {T1: imagined_both_fists, T2: imagined_both_feet}
  "*R1[04]": *imagined_both
