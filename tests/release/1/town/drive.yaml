# The same town by car, with lanes reversed, and then by bus.
roads: {file: roads.geojson}
population: {file: people.geojson}
refuges: [{name: Gate, lon: 135.002168, lat: 34.071646, capacity: unlimited, entrance_width_m: 30}]
travel: {mode: drive}
plans:
  turned: {model: quickest, contraflow: true}
buses:
  depots: [{name: Yard, lon: 135.000000, lat: 34.072548}]
  shelters: [{name: Hall, lon: 135.000000, lat: 34.070744, capacity: unlimited}]
  fleet: 2
report: {formats: [svg]}
