# The centre of Kathmandu, from New Road to the stadium, leaves by road, with lanes reversed.
# Everything is downloaded. docs/contraflow.md has the assumptions and the results.
name: kathmandu-contraflow
title: Central Kathmandu, by road
area: {bbox: [85.3035, 27.6878, 85.3245, 27.7135]}
roads: {source: osm}
buildings: {source: osm}
population: {source: ghs-pop, year: 2020}
# The main roads out, at junctions where both carriageways meet. The entrances never limit the flow.
refuges:
  - {name: Kanti Path, lon: 85.3154, lat: 27.7135, capacity: unlimited}
  - {name: Darbar Marg, lon: 85.3178, lat: 27.7132, capacity: unlimited}
  - {name: Hattisar, lon: 85.3220, lat: 27.7135, capacity: unlimited}
  - {name: Dillibazar, lon: 85.3245, lat: 27.7055, capacity: unlimited}
  - {name: Maitighar, lon: 85.3207, lat: 27.6942, capacity: unlimited}
  - {name: Thapathali, lon: 85.3162, lat: 27.6880, capacity: unlimited}
  - {name: Teku, lon: 85.3035, lat: 27.6977, capacity: unlimited}
  - {name: Paknajol, lon: 85.3086, lat: 27.7135, capacity: unlimited}
network: {margin_m: 0}      # Nobody drives out of the area to reach an exit from behind.
travel: {mode: drive, step_s: 9, speed_m_s: 5.5, vehicles_per_lane_h: 800, people_per_vehicle: 2.5}
plans:
  today: {model: quickest}
  reversed: {model: quickest, contraflow: {effort: 120}}
  practical:                    # Few streets to marshal, and a way in from the south.
    model: quickest
    contraflow:
      max_streets: 20
      depot: {lon: 85.3162, lat: 27.6880}
      danger: {lon: 85.3091, lat: 27.7036}
