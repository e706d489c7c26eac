"""Files and downloads in; networks, trip tables and counts out."""
