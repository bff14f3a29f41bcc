from .cases import Case as Case
from .families import FAMILIES as FAMILIES
from .families import family as family
from .profiles import performance_profile as performance_profile
from .profiles import plot_profile as plot_profile
from .records import Benchmark as Benchmark
from .records import Record as Record
from .runs import compare as compare
