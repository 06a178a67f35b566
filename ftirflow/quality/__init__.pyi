from .flags import flag_quality as flag_quality
from .shapes import flag_shapes as flag_shapes
