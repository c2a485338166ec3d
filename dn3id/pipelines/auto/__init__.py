"""`model: auto`: methods for each kind of EEG response, weighted by how well they do on the training windows."""
