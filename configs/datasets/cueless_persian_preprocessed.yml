# The authors' preprocessed FIF files, under Dataset/derivatives/preprocessed_eeg.
recipe: cueless_persian
prefer: ["*derivatives/*.fif", "*.fif"]
extensions: [.fif]
preprocess: []
