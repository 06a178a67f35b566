"""Files to labelled arrays: OPUS, OPUS XML, text tables and ADC runs."""
