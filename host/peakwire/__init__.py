"""peakwire: fused chromatographic peaks, taken apart."""
