"""The lazy xarray functions of this package, which are also `.ftir` methods."""

from ftirflow.ultrafast.labelled.channels import decode_states, probe_transmission
from ftirflow.ultrafast.labelled.difference import (
    average_phases,
    combine_scans,
    pump_probe,
    shot_to_shot,
    viper,
)
from ftirflow.ultrafast.labelled.sorting import fluctuations, sort_states
from ftirflow.ultrafast.labelled.two_dimensional import ft2dir, ft_viper

__all__ = [
    "average_phases",
    "combine_scans",
    "decode_states",
    "fluctuations",
    "ft2dir",
    "ft_viper",
    "probe_transmission",
    "pump_probe",
    "shot_to_shot",
    "sort_states",
    "viper",
]
