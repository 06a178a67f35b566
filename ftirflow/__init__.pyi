from .errors import FtirflowError as FtirflowError
from .errors import InputError as InputError
from .errors import StoreError as StoreError
from .ingest.datasets.opening import open_files as open_files
from .ingest.datasets.opening import open_opus as open_opus
from .results.images.opening import open_image as open_image
from .results.images.saving import save_image as save_image
from .results.models import open_model as open_model
from .results.models import save_model as save_model
from .results.series.opening import open_series as open_series
from .results.shots.opening import open_raw_shots as open_raw_shots
from .results.shots.opening import open_shots as open_shots
from .results.spectra.reader import open_store as open_store

__version__: str
