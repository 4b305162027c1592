"""Training, scoring, explaining and the model lifecycle, free of any transport."""
