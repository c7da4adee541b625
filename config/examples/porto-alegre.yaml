# A hilly city from files in data/porto_alegre (ipeaGIT/r5r): a district is cleared on foot.
name: porto-alegre
title: Porto Alegre
area: {bbox: [-51.215, -30.085, -51.17, -30.045]}
roads: {file: ../../data/porto_alegre/poa_osm.pbf}
population: {file: ../../data/porto_alegre/poa_hexgrid.csv}
elevation: {file: ../../data/porto_alegre/poa_elevation.tif}
travel: {step_s: 10}
