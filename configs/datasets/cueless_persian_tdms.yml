# The amplifier's TDMS files with their behavioural CSV files, under "Device Output Data".
recipe: cueless_persian
extensions: [.tdms]
