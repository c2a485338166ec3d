"""A loaded config as plans of what to build and run. dn3id.config, below it, turns text into settings."""
