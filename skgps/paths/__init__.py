"""How paths are evaluated, differentiated and minimised."""

from ._ensemble import Ensemble, most_informative
from ._expansion import ROWS, Expansion
from ._feature_maps import (
    FeatureMap,
    KernelColumns,
    PlainFeatures,
    Waves,
    feature_map_of,
    kernel_map,
)
from ._packed import SinglePath
from ._part import Part
from ._paths import ExpansionPaths, Paths, StackedPaths
from ._search import Function, PathSearch, around
from ._sourced import SourcedPaths
