# After an earthquake, everyone in the core of Kathmandu walks to open ground.
# Everything is downloaded. docs/kathmandu.md has the assumptions and the results.
name: kathmandu
title: Kathmandu, at 3.5 m² a person
area: {bbox: [85.28, 27.67, 85.36, 27.74]}
roads: {source: osm}
buildings: {source: osm}
population: {source: ghs-pop, year: 2020}
refuges:
  - source: osm
    tags:
      leisure: [park, pitch, stadium, golf_course]
      landuse: [recreation_ground, village_green]
      emergency: assembly_point
    name: Open space
    min_area_m2: 5000
    m2_per_person: 3.5          # The figure behind the official list's capacities.
travel: {mode: walk, speed_m_s: 1.0, step_s: 10, flow_per_m_s: 1.0}
plans:
  quickest: {model: quickest-earliest}    # The earliest possible finish, and the best start to it.
  earliest: {model: earliest-arrival}     # The most people safe early on, with a longer tail.
