"""The jobs on runs of ADC shots: `shots`, and `ingest` of such a run."""
