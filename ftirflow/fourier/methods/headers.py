"""What a header says, in no vendor's terms, and which method reads it."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

from ftirflow.fourier.kernels.settings import Settings
from ftirflow.fourier.methods.method import Method
from ftirflow.fourier.methods.omnic import Omnic
from ftirflow.fourier.methods.options import Options
from ftirflow.fourier.methods.opus.method import Opus
from ftirflow.fourier.methods.pw import PowerSpectrum
from ftirflow.measurement import Measurement

Header = Mapping[str, Any]

# By the parameter "vendor". A header without one is read as OPUS's.
METHODS: dict[str, Method] = {
    "OPUS": Opus(),
    "OMNIC": Omnic(),
}
_USUAL, _PW = METHODS["OPUS"], PowerSpectrum()
KEYS = ("vendor", *dict.fromkeys(key for method in METHODS.values() for key in method.keys))
# Those that a reference takes from its sample where it has none of its own.
SHARED_KEYS = [key for key in KEYS if all(key not in one.own_keys for one in METHODS.values())]

# Where every reader puts the facts that vendors share. Archives hold them under these keys.
_FACTS = {
    "sample_name": "snm",
    "instrument": "ins",
    "detector": "dtc",
    "beam_splitter": "bms",
    "acquisition_mode": "aqm",
    "resolution": "res",
    "laser": "lwn",
    "high_limit": "hfl",
    "low_limit": "lfl",
    "range_start": "hfq",
    "range_end": "lfq",
    "burst": "pkl",
    "backward_burst": "prl",
    "window": "apf",
    "zero_fill": "zff",
    "corrects_nonlinearity": "nli",
}


def stated(header: Header, fact: str, default: Any = None) -> Any:
    """Return a fact, such as "resolution", unchecked and as the file has it."""
    return header.get(_FACTS[fact], default)


def stating(**facts: Any) -> dict[str, Any]:
    """Return the entries that make a header state these facts. None stands for no entry."""
    void = [
        key for one in METHODS.values() for fact in facts for key in one.overruled.get(fact, ())
    ]
    return dict.fromkeys(void) | {_FACTS[fact]: value for fact, value in facts.items()}


def stated_sweeps(header: Header) -> int | None:
    """Return the number of sweeps in an interferogram, if its header says."""
    if (mode := stated(header, "acquisition_mode")) is None:
        return None
    return 2 if mode in ("DD", "SD") and stated(header, "backward_burst") != -1 else 1


def is_dispersive(header: Header) -> bool:
    """Say whether the "interferograms" are a Raman instrument's CCD readouts."""
    return stated(header, "acquisition_mode") == "RA"


def is_given(value: Any) -> bool:
    """Tell a real value from the blanks of a table: None, "" and NaN."""
    return value is not None and value != "" and value == value


def method_of(header: Header) -> Method:
    """Return the method of the vendor that wrote a header."""
    return METHODS.get(header.get("vendor", ""), _USUAL)


def vendor_of(measurement: Measurement) -> str:
    """Return the name of the program that a measurement's stored spectra come from."""
    return measurement.extras.get("vendor") or measurement.parameters.get("vendor") or "OPUS"


def completed(measurement: Measurement, recomputes: bool = True) -> Measurement:
    """Return the measurement with the parameters that only the rest of its file tells."""
    # Only OPUS's history bears on a stored spectrum; other methods may try transforms.
    return (method_of(measurement.parameters) if recomputes else _USUAL).completed(measurement)


def of_reference(sample: Header, own: Header) -> Header:
    """Return the reference's parameters. Older files store only those that can differ."""
    if not own:
        return sample
    method = method_of(own)
    return {
        key: own.get(key) if key in own or key in method.own_keys else sample.get(key)
        for key in ("vendor", *method.keys)
    }


def read_settings(header: Header, options: Options) -> Settings:
    """Return the settings for an interferogram with this header."""
    method = _PW if options.method == "pw" else method_of(header)
    return _settings(method, tuple(map(header.get, method.keys)), options)


@lru_cache(maxsize=512)
def _settings(method: Method, values: tuple[Any, ...], options: Options) -> Settings:
    pairs = zip(method.keys, values, strict=True)
    return method.settings({key: value for key, value in pairs if is_given(value)}, options)
