"""From voltage to high gamma in dB: line noise, reference, wavelets, baseline."""
