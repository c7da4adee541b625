# An invented town of nine junctions, with every analysis that applies on foot.
area: {file: area.geojson}
roads: {file: roads.geojson}
population: {file: people.geojson}
refuges: [{file: refuges.geojson}]
hazard:
  delay_s: 20
  closures: [{streets: Row 100, from_s: 600}]
plans:
  best: {model: quickest-earliest}
  roomy: {model: earliest-arrival, refuge_capacities: false}
baseline: true
signposts: {effort: 0.1}
bottlenecks: {confirm: 1}
siting: {candidates: [{name: Tower, lon: 135.000000, lat: 34.071646, capacity: 100}]}
facility: {width_m: 1, max_solves: 1}
report: {formats: [svg]}
