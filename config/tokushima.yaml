# The tsunami evacuation of Okisu, Tokushima, after Takizawa, Inoue and Katoh (2011).
# Roads, buildings and people are downloaded. docs/tokushima.md compares the results.
name: tokushima
title: Okisu, Tokushima

area:   # The census areas of 北沖洲, 南沖洲, 東沖洲 and 金沢, grown by 25 m and simplified.
  credit: Area outline processed from e-Stat
  polygon: [
    [134.57710, 34.07265], [134.57818, 34.07348], [134.57910, 34.07462], [134.57972, 34.07652],
    [134.58015, 34.07874], [134.58045, 34.07920], [134.58428, 34.07745], [134.59247, 34.07483],
    [134.59401, 34.07515], [134.59393, 34.07451], [134.59435, 34.07426], [134.59477, 34.07426],
    [134.59439, 34.07479], [134.59515, 34.07475], [134.59554, 34.07627], [134.59472, 34.07720],
    [134.59523, 34.07756], [134.59764, 34.07537], [134.59876, 34.07351], [134.59665, 34.07501],
    [134.59589, 34.07588], [134.59647, 34.07353], [134.59701, 34.07325], [134.59723, 34.07412],
    [134.59788, 34.07279], [134.59867, 34.07249], [134.59809, 34.07223], [134.59894, 34.07080],
    [134.60083, 34.06932], [134.59942, 34.06666], [134.60418, 34.06486], [134.60343, 34.06347],
    [134.60693, 34.06216], [134.60335, 34.05544], [134.59972, 34.05679], [134.59809, 34.05380],
    [134.59523, 34.05450], [134.59505, 34.05410], [134.58872, 34.05625], [134.58857, 34.05481],
    [134.58625, 34.05549], [134.58466, 34.05569], [134.58336, 34.05637], [134.58285, 34.05635],
    [134.58247, 34.05544], [134.58215, 34.05614], [134.58135, 34.05577], [134.58168, 34.05661],
    [134.58034, 34.05690], [134.57991, 34.05818], [134.58025, 34.05957], [134.58057, 34.05958],
    [134.57974, 34.05973], [134.58157, 34.06529], [134.58176, 34.06720], [134.58093, 34.06905],
    [134.58055, 34.06950], [134.57786, 34.07178]]

roads: {source: osm}
buildings: {source: osm, max_floors: 3}       # People in taller buildings stay where they are.
population: {source: ghs-pop, year: 2020, total: 7445}

refuges:   # In the order of the paper's Table 2. It gives no positions: the bridges are assumed.
  - {name: パレス南沖洲, lon: 134.58810, lat: 34.06172, capacity: 36}
  - {name: フレグランス沖洲, lon: 134.58702, lat: 34.06289, capacity: 50}
  - {name: 沖洲小学校, lon: 134.58723, lat: 34.06531, capacity: 539}
  - {name: 郡ハイツ, lon: 134.58977, lat: 34.06523, capacity: 225}
  - {name: タウンパレス, lon: 134.58620, lat: 34.06664, capacity: 202}
  - {name: 沖洲コミュニティセンター, lon: 134.58944, lat: 34.06684, capacity: 127}
  - {name: 第２郡ハイツ, lon: 134.59029, lat: 34.06778, capacity: 49}
  - {name: シャトレ徳島, lon: 134.58399, lat: 34.06905, capacity: 138}
  - {name: プアゾン, lon: 134.59418, lat: 34.07155, capacity: 42}
  - {name: オリエンタルハイツ, lon: 134.58398, lat: 34.07295, capacity: 104}
  - {name: 国土交通省金沢宿舎, lon: 134.58471, lat: 34.07512, capacity: 162}
  - {name: North bridge, lon: 134.57912, lat: 34.07466, capacity: unlimited, entrance_width_m: 6}
  - {name: Middle bridge, lon: 134.58158, lat: 34.06766, capacity: unlimited, entrance_width_m: 6}
  - {name: South bridge, lon: 134.57982, lat: 34.05999, capacity: unlimited, entrance_width_m: 6}

travel: {mode: walk, speed_m_s: 1.0, step_s: 5, flow_per_m_s: 1.0}
network:
  join: node      # As in the paper, people start at the nearest junction,
  margin_m: 0     # and the roads end where the area does.
  stair_speed_share: 1
  stair_width_share: 1
  width_m: {trunk: 6, primary: 6, secondary: 6, tertiary: 6, other: 4,
            service: 2, track: 2, path: 2, footway: 2, cycleway: 2, steps: 2}

plans:
  QN: {model: quickest, refuge_capacities: false}
  QC: {model: quickest}
  UN: {model: earliest-arrival, refuge_capacities: false}
  LC: {model: earliest-arrival}
  QE: {model: quickest-earliest}              # Proposed in the paper, but not computed there.
