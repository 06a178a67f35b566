from .flags import flag_quality as flag_quality
