import pytest

from gf_pregel import read_graph


@pytest.fixture
def read(spark, tmp_path):
    def saved(content, name="edges.txt", **options):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_graph(tmp_path / name, spark=spark, **options)

    return saved
