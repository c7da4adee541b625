"""Each kind of road data, turned into ways with OpenStreetMap's tags."""
