"""What earlier releases stored, converted as it is loaded. No other package knows how their formats differ."""
