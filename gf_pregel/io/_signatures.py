"""Recognises a format by its first bytes, or else by its suffix."""

from __future__ import annotations

import re

from gf_pregel._text import encoding_of

_BINARY = {b"PAR1": "parquet", b"ORC": "orc"}
_DOCUMENTS = {
    "graphml": r"(?s)<.*<graphml[\s>]|<graphml[\s>]",
    "gexf": r"(?s)<.*<gexf[\s>]|<gexf[\s>]",
    "gml": r"(?i)((creator|version)[ \t][^\r\n]*[\r\n]\s*)*graph\s*\[",
    "pajek": r"(?i)\*(network|vertices)\b",
    "node-link": r'(?s)(?!.*\n\{)\{.*"(nodes|links|edges)"\s*:\s*\[',
    "networkx": r"[^\s{]{1,500}[ \t,;][^\s{]{1,500}[ \t,;]\{('|\}\s)",
    "multiline": r"(\S+ 0\r?\n)*\S+ \d+\r?\n\S+ \{('|\}\s)",
}
_SUFFIXES = {".graphml": "graphml", ".gexf": "gexf", ".gml": "gml", ".sif": "sif", ".orc": "orc"}
_FOREIGN_BYTES = {
    b"Obj\x01": "Avro",
    b"ARROW1": "Arrow or Feather",
    b"\xd0\xcf\x11\xe0": "an Excel workbook",
    b"SQLite format": "an SQLite database",
    b"\x89HDF": "HDF5",
    b"\x93NUMPY": "a NumPy array",
    b"MATLAB ": "a MATLAB file",
    b"\x80\x04\x95": "a Python pickle",
    b"\x80\x05\x95": "a Python pickle",
    b"\xe2\x9b\xbe gt": "a graph-tool file",
}
_FOREIGN_TEXT = {
    r'(?is)((//[^\n]*\n|/\*([^*]|\*(?!/))*\*/)\s*)*(strict\s+)?(di)?graph(\s+("[^"]*"|\w+))?\s*\{': "Graphviz's DOT",
    r'(?s)(?!.*\n\{)\{.*"elements"\s*:': "Cytoscape's JSON",
    r'(?s)(?!.*\n\{)\{.*"adjacency"\s*:\s*\[': "NetworkX's adjacency JSON",
    r"(?i)@prefix\s|prefix\s+\w*:\s*<|<\w+:[^\s>]*>\s+<\w+:[^\s>]*>\s.*\.\s": "RDF, as Turtle or N-Triples",
    r"(?i)nodedef>": "GUESS's GDF",
    r"(?i)dl[\s,]+n\s*=": "UCINET's DL",
    r"LEDA\.GRAPH": "LEDA's format",
    r"\(tlp\s": "Tulip's TLP",
    r">>(di)?(graph|sparse)6<<": "graph6",
    r"(?i)(create|merge)\s*\(": "a Cypher script",
    r"(?is)<\?xml.*xgmml": "XGMML",
    r"(?i)<\?xml|<!doctype|<html": "XML that is neither GraphML nor GEXF",
}
_FOREIGN_SUFFIXES = {
    **dict.fromkeys((".dot", ".gv"), "Graphviz's DOT"),
    **dict.fromkeys((".g6", ".s6"), "graph6"),
    ".tgf": "Trivial Graph Format",
    ".metis": "METIS's format",
    ".lgl": "LGL",
    ".avro": "Avro",
}


def recognised(start: bytes, suffix: str, place: str) -> str | None:
    """Return the format of a source that begins so, None for other text, or raise for one that we do not read."""
    for mark, name in _BINARY.items():
        if start.startswith(mark) and (name == "parquet" or b"\0" in start or suffix == ".orc"):
            return name
    text = start.decode(encoding_of(start, is_whole=False), "replace").lstrip("\ufeff")
    text = re.sub(r"\A(\s*[#%].*)*\s*", "", text)
    foreign = next((kind for mark, kind in _FOREIGN_BYTES.items() if start.startswith(mark)), None)
    known = next((name for name, pattern in _DOCUMENTS.items() if re.match(pattern, text)), None)
    if known in (None, "node-link"):
        foreign = foreign or next((kind for pattern, kind in _FOREIGN_TEXT.items() if re.match(pattern, text)), None)
    if foreign := foreign or (None if known else _FOREIGN_SUFFIXES.get(suffix)):
        raise ValueError(
            f"{place} is {foreign}, which gf-pregel does not read. Save it as GraphML, CSV or Parquet; "
            "or, if it is a plain list of edges, pass --format delimited."
        )
    return known or _SUFFIXES.get(suffix)
