from .formats.interface import Block as Block
from .formats.interface import Format as Format
from .formats.interface import InputFile as InputFile
from .formats.interface import Measurement as Measurement
