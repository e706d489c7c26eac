"""What each report opens with: a title, and its answer in two or three plain sentences."""
