"""A loopback server that speaks as Overpass, Nominatim and the population archives do."""

import io
import json
import re
import threading
import zipfile
from collections import deque
from dataclasses import dataclass, field
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs, urlsplit

import numpy as np
import pyproj
import shapely
from rasterio.io import MemoryFile
from rasterio.transform import Affine

from evacflow.config.downloads import DownloadSettings


@dataclass
class Reply:
    body: bytes = b""
    status: int = 200
    headers: dict = field(default_factory=dict)
    sent: int | None = None  # Close the connection after this many bytes.
    length: bool = True
    silent: bool = False


@dataclass
class Request:
    path: str
    fields: dict
    headers: dict


class Services:
    """Use as a context manager. Replies put in `script` are sent first, whatever is asked."""

    def __init__(self, cache, elements=()):
        self.cache, self.elements = cache, list(elements)
        self.places, self.files, self.script, self.requests = [], {}, deque(), []
        self.on_request = lambda: None
        self.closing = threading.Event()
        self.server = ThreadingHTTPServer(("127.0.0.1", 0), _Handler)
        self.server.services = self
        self.url = f"http://127.0.0.1:{self.server.server_port}"

    def __enter__(self):
        threading.Thread(target=self.server.serve_forever, args=(0.01,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.closing.set()
        self.server.shutdown()
        self.server.server_close()

    def section(self, **changes):
        """The `downloads` section. It names every endpoint, so no public one is left."""
        urls = {
            key: f"{self.url}/{key[:-4]}"
            for key in DownloadSettings.model_fields
            if key.endswith("_url")
        }
        return {**urls, "cache": str(self.cache), "retry_wait_s": 0, "retries": 2, **changes}

    def settings(self, **changes):
        return DownloadSettings(**self.section(**changes))

    def cached(self):
        return sorted(path.name for path in self.cache.rglob("*"))

    def answer(self, request):
        self.requests.append(request)
        self.on_request()
        if self.script:
            return self.script.popleft()
        if not request.headers["User-Agent"].startswith("evacflow/"):
            return Reply(b"<html>Not Acceptable</html>", 406)
        if request.path == "/overpass/interpreter":
            return as_json({"version": 0.6, "elements": self.select(request.fields["data"])})
        if request.path == "/nominatim/search":
            return as_json(self.places)
        if request.path in self.files:
            return Reply(self.files[request.path], headers={"Accept-Ranges": "bytes"})
        return Reply(b"<html><h1>Not Found</h1></html>", 404)

    def select(self, query):
        """Run the query's tag and polygon filters, then recurse down, as `>` does."""
        known = {(item["type"], item["id"]): item for item in self.elements}

        def below(item):
            keys = [("node", ref) for ref in item.get("nodes", ())]
            keys += [(member["type"], member["ref"]) for member in item.get("members", ())]
            return [item, *(part for key in keys for part in below(known[key]))]

        found = {}
        pattern = r"""(node|way|relation)\[['"]([^'"]+)['"](?:='([^']+)')?\]\(poly:'([^']+)'\)"""
        for kind, key, value, corners in re.findall(pattern, query):
            polygon = shapely.Polygon(np.array(corners.split(), float).reshape(-1, 2)[:, ::-1])
            for item in self.elements:
                tag = item.get("tags", {}).get(key)
                if item["type"] == kind and tag is not None and value in ("", tag):
                    parts = below(item)
                    xy = [(part["lon"], part["lat"]) for part in parts if "lon" in part]
                    if polygon.intersects(shapely.linestrings(xy + xy[-1:])):
                        found |= {(part["type"], part["id"]): part for part in parts}
        return list(found.values())


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        services, url = self.server.services, urlsplit(self.path)
        form = self.rfile.read(int(self.headers.get("Content-Length", 0))).decode()
        fields = {key: values[0] for key, values in parse_qs(form or url.query).items()}
        reply = services.answer(Request(url.path, fields, dict(self.headers)))
        if reply.silent:
            services.closing.wait(30)
            return
        self.send_response(reply.status)
        length = {"Content-Length": len(reply.body)} if reply.length else {}
        for name, value in (length | reply.headers).items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(reply.body[: reply.sent])

    do_POST = do_GET  # noqa: N815 - the name is http.server's

    def log_message(self, *_):
        pass


def as_json(value):
    return Reply(json.dumps(value).encode(), headers={"Content-Type": "application/json"})


def geotiff(counts, west, north, cell, crs, nodata=None, **options):
    counts = np.asarray(counts, dtype="float64")
    bands = counts.reshape(-1, *counts.shape[-2:])
    with MemoryFile() as memory:
        with memory.open(
            driver="GTiff",
            count=len(bands),
            height=bands.shape[1],
            width=bands.shape[2],
            dtype="float64",
            crs=crs,
            transform=Affine(cell, 0, west, 0, -cell, north),
            nodata=nodata,
            **options,
        ) as raster:
            raster.write(bands)
        return memory.read()


def zipped(members):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return packed.getvalue()


def mollweide(lon, lat):
    return pyproj.Transformer.from_crs(4326, "ESRI:54009", always_xy=True).transform(lon, lat)


def publish_tile(services, tile, counts, west, north):
    """Serve a piece of a GHS-POP tile for 2020, under its real path. Return the zip."""
    product = "GHS_POP_E2020_GLOBE_R2023A_54009_100"
    stem = f"{product}_V1_0_{tile}"
    content = zipped({f"{stem}.tif": geotiff(counts, west, north, 100, "ESRI:54009", -200)})
    services.files[f"/ghs_pop/{product}/V1-0/tiles/{stem}.zip"] = content
    return content
