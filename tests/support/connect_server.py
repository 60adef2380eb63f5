"""A Spark Connect server on loopback. For each line of input it prints the RDDs that hold blocks."""

import sys

from support.engines import QUIET_JVM, local_spark, persistent_rdds

spark = local_spark(
    base=QUIET_JVM,
    **{
        "spark.plugins": "org.apache.spark.sql.connect.SparkConnectPlugin",
        "spark.connect.grpc.binding.address": "127.0.0.1",
        "spark.connect.grpc.binding.port": sys.argv[1],
    },
)
print("ready", flush=True)
for line in sys.stdin:
    if line.startswith("collect"):
        spark._jvm.System.gc()
    print(*persistent_rdds(spark, in_heap=line.startswith("heap")), flush=True)
spark.stop()
