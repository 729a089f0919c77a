"""Child processes, pools and clusters. Nothing here knows of the model."""
