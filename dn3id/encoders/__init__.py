"""Encoders, which turn EEG into vectors of a person, and enrolment, which scores vectors against people."""
