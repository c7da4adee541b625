# One invented street, as if it had been downloaded.
area: {bbox: [134.999, 34.069, 135.003, 34.071]}
roads: {source: osm}
population: {file: cached.csv}
refuges: [{name: End, lon: 135.002, lat: 34.07, capacity: unlimited}]
downloads: {cache: ../downloads, offline: true}
report: {formats: []}
