"""From the voltage of sound trials to power in dB from baseline."""
