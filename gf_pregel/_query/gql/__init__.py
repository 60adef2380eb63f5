"""``query``: the patterns of GQL around the expressions of Spark SQL."""

from gf_pregel._query.gql._elements import Properties
from gf_pregel._query.gql._running import MOST_PATHS, parameters_of, query

__all__ = ["MOST_PATHS", "Properties", "parameters_of", "query"]
