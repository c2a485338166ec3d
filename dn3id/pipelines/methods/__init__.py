"""The methods that have short names in a pipeline. All take windows (windows, channels, samples) in microvolts."""
