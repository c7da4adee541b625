"""What figures are drawn with: the page, the map sheet, charts, symbols and fonts."""
