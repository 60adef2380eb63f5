"""Readers and writers."""

from gf_pregel.io._conversions import from_networkx, from_pandas, to_networkx, to_pandas
from gf_pregel.io._reader import read_graph
from gf_pregel.io._reader import reading_of as reading_of
from gf_pregel.io._table_writer import check_table_name as check_table_name
from gf_pregel.io._table_writer import write_table as write_table
from gf_pregel.io._writer import check_output as check_output
from gf_pregel.io._writer import is_graphml as is_graphml
from gf_pregel.io._writer import write_csv as write_csv
from gf_pregel.io._writer import write_graph, write_result

__all__ = ["from_networkx", "from_pandas", "read_graph", "to_networkx", "to_pandas", "write_graph", "write_result"]
