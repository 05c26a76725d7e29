"""The memory that a reader needs, against the size of its file."""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from report import row

EDGES, NAMES = 45_000, 1_000
# The peak is the process's own, since `ru_maxrss` starts from that of its parent.
READ = """import re, sys, time, sqc_opt
started = time.perf_counter()
sqc_opt.read_network(sys.argv[1])
peak = re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]
print(time.perf_counter() - started, int(peak) * 1024 / 1e6)"""


def _geojson(names):
    features = [
        {
            "type": "Feature",
            "properties": {f"tag{i % names}": i},
            "geometry": {"type": "LineString", "coordinates": [[i / 1e4, 50], [(i + 1) / 1e4, 50]]},
        }
        for i in range(EDGES)
    ]
    return json.dumps({"type": "FeatureCollection", "features": features})


def _graphml(names):
    keys = (f'<key id="tag{i}" for="node"><default>1</default></key>' for i in range(names))
    nodes = (f'<node id="{i}"><data key="tag{i % names}">2</data></node>' for i in range(EDGES + 1))
    edge = '<edge source="{}" target="{}"><data key="length">1</data></edge>'
    edges = (edge.format(i, i + 1) for i in range(EDGES))
    return f"<graphml>{''.join(keys)}<graph>{''.join(nodes)}{''.join(edges)}</graph></graphml>"


def _csv(names):
    header = ",".join(["u,v,length", *(f"tag{i}" for i in range(names))])
    return "\n".join([header, *(f"{i},{i + 1},1" for i in range(EDGES))])


def _seconds_and_megabytes(file, checkout=None):
    environment = os.environ | ({"PYTHONPATH": str(checkout.resolve())} if checkout else {})
    command = [sys.executable, "-P", "-W", "ignore", "-c", READ, file]
    return list(map(float, subprocess.check_output(command, env=environment).split()))


def sparse_properties(options):
    """Each edge or vertex has one property, of one name or of any of a thousand."""
    with tempfile.TemporaryDirectory() as folder:
        for kind, text_of in (("GeoJSON", _geojson), ("GraphML", _graphml), ("CSV", _csv)):
            (file := Path(folder, "network")).write_text(text_of(1))
            least = _seconds_and_megabytes(file)[1]
            file.write_text(text_of(NAMES))
            seconds, peak = _seconds_and_megabytes(file)
            yield row(f"{kind} of {file.stat().st_size / 1e6:.1f} MB, {NAMES:,} names", seconds)
            yield row("its peak memory", peak, "MB")
            yield row("the same over that with one name", peak / least, "", 1.5)
            if options.baseline:
                yield row("the baseline's", _seconds_and_megabytes(file, options.baseline)[1], "MB")
