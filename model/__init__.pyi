# The public names. lazy_loader reads this file, and needs relative imports; "as" tells type checkers to export a name.
from .agents import BathParticle as BathParticle
from .agents import DrivenTracer as DrivenTracer
from .channel_model import ChannelModel as ChannelModel
from .gas_model import LatticeGasModel as LatticeGasModel
from .inputs import InputError as InputError
from .random_average_model import RandomAverageModel as RandomAverageModel
from .scheduler import ExponentialClockScheduler as ExponentialClockScheduler
from .systems.channel import Channel as Channel
from .systems.lattice_gas import LatticeGas as LatticeGas
from .systems.line import Line as Line
from .systems.mixtures import Species as Species
from .systems.random_average import RandomAverage as RandomAverage
from .systems.ring import Ring as Ring
from .systems.single_file import gaps_from_positions as gaps_from_positions
from .systems.single_file import positions_from_gaps as positions_from_gaps
from .tracer_model import TracerModel as TracerModel
