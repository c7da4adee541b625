# The 2011 tsunami at Arahama, Sendai, from files in data/arahama. See docs/arahama.md.
name: arahama
title: Arahama, Sendai, 2011
roads: {file: ../data/arahama/streets_centrelines.geojson, credit: TUNAMI-EVAC by Mas and others}
population:     # The walkers of an agent model, each with their own start and time of setting off.
  file: ../data/arahama/agents.csv
  where: {kind: {excludes: [car]}}
  column: false
  departure_column: departure_min
refuges:
  - {file: ../data/arahama/refuges.geojson, where: {name: {contains: School}}}
  - {file: ../data/arahama/refuges.geojson, where: {name: {contains: Exit}}, capacity: unlimited}
travel: {speed_m_s: 1.33, step_s: 5}
hazard:
  water: {arrival_grid: ../data/arahama/arrival_s_0p3m.tif}
