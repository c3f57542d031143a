"""From sets to fixes and tracks: the error model, the bias, hypotheses and motion."""
