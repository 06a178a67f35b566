"""What the channels of an ADC mean: pixels, choppers, wobbler, counter; and the delay hardware."""

from ftirflow._lazy import lazy_exports as _lazy_exports

__getattr__, __dir__, __all__ = _lazy_exports(
    __name__,
    {
        "choppers": ["ChopperLine"],
        "counter": ["Counter", "unwrap_positions"],
        "lab_files": ["load_choppers", "load_counter", "load_linearisation"],
        "pixels": ["Linearisation"],
        "setup": ["Chopper", "Setup"],
        "setup_file": ["load_setup"],
        "stage": ["fs_to_mm", "mm_to_fs", "interleave_delays"],
        "time_zero": ["find_time_zero"],
        "wavegen": ["wavegen_parameters"],
        "wobbler": ["wobbler_states"],
    },
)
