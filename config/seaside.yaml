# A Cascadia tsunami at Seaside, Oregon, on foot. docs/seaside.md says where the data comes from.
name: seaside
title: Seaside, Oregon
# Each file is taken from data/seaside/ if it is there, and from the repository if not.
roads:
  file: ../data/seaside/road_network.shp
  url: &repository https://github.com/armostafizi/EvacuationModel/archive/71d1801160879b268e899e9ec086a404898ab6f3.zip
  member: road_network/road_network.shp
  sha256: 29d45492ab50c7dc9adafb185f94a0217a615ee6d44704bbef2d549b0b4938c7
  credit: © OpenStreetMap contributors
population:
  file: ../data/seaside/population_distribution.shp
  url: *repository
  member: population_distribution/population_distribution.shp
  sha256: c1ccb9c2c4d4b17bfd3e5418bb3c3621f8a7505959fd5d20aea1fc15c75e4a18
  credit: armostafizi/EvacuationModel
refuges:
  - file: ../data/seaside/shelter_locations.shp
    url: *repository
    member: shelter_locations/shelter_locations.shp
    sha256: 3931da5d6755610b8c4a789ce17189b7b66c3ec24e773019f6f385bc5ed0e243
    name: High ground
    capacity: unlimited
travel: {speed_m_s: 1.0, step_s: 5}

hazard:
  delay_s: 600       # Assumed: people set off evenly from 10 to 20 minutes after the earthquake.
  spread_s: 600
  water:
    depth_grids:
      file: ../data/seaside/tsunami_inundation
      url: *repository
      member: tsunami_inundation/[0-9]*.asc
      sha256: bf3df73f947538457f105e437f894079f6c953d1ad225a2905930350e0974e27
    closing_depth_m: 0.3
    bridge_closing_depth_m: 2.0     # Assumed. Over rivers the grids give height above sea level.
    find_bridges: true              # The roads have no bridge tags.
    credit: inundation by H. Park and D. Cox

baseline: true
signposts: true
bottlenecks: true
