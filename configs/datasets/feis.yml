# Fourteen-channel EEG with Imagined Speech (Wellington and Clayton 2019): 01/articulators.zip.
# The session is the phase that the file holds. Its trials are not contiguous in time.
extensions: [.zip, .csv]
sittings: {visit: "*"}  # The phases are cut from one recording.
prefer: ["*.zip"]
reader:
  name: table
  channels: [F3, FC5, AF3, F7, T7, P7, O1, O2, P8, T8, F8, AF4, FC6, F4]
  trial: Epoch
  label: Label
units: uV
tlen: 1
stride: window
