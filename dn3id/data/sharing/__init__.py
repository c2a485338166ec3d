"""What leaves dn3id with a config: the lock file, and exported arrays."""
