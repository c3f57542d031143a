# What known devices print. `pattern` finds each range anywhere in a line, so prompts and records
# that run together do no harm. It ends in something that a line cut short lacks.
# Its groups are id and range, or the lists ranges and ids; and perhaps tag, mask, and x, y, z.
# `round` finds the start of a ranging round. Without it, an anchor that repeats starts one.

DWM1001 les:
  pattern: '(?P<id>[0-9A-F]{4})\[(?P<x>-?\d+\.\d+),(?P<y>-?\d+\.\d+),(?P<z>-?\d+\.\d+)\]=(?P<range>-?\d+\.\d\d)'
  round: '^'
  hex_ids: true

DWM1001 lec:
  pattern: 'AN\d+,(?P<id>[0-9A-F]{4}),(?P<x>-?\d+\.\d+),(?P<y>-?\d+\.\d+),(?P<z>-?\d+\.\d+),(?P<range>-?\d+\.\d\d)'
  round: 'DIST,'
  hex_ids: true

DWM3001 CLI:
  pattern: 'mac_address=(?P<id>0x[0-9a-fA-F]+), *status="?SUCCESS"?, *distance\[cm\]=(?P<range>-?[\d.]+)[\],]'
  round: 'SESSION_INFO_NTF'
  unit: 0.01

DWM3001 CLI JSON:
  pattern: '"Addr": *"(?P<id>0x[0-9a-fA-F]+)", *"Status": *"Ok", *"D_cm": *(?P<range>-?[\d.]+)[,}]'
  round: '"Block"'
  unit: 0.01

arduino-dw1000:
  pattern: '(?i)from: *(?P<id>[0-9A-F]{1,4})\s+Range: *(?P<range>-?\d+\.\d+) *m'
  hex_ids: true

ESP32 JSON:
  pattern: '"A": *"(?P<id>[0-9A-Fa-f]{1,4})", *"R": *"?(?P<range>-?[\d.]+)[",}]'
  round: '"links"'
  hex_ids: true

MaUWB AT+RANGE:
  pattern: 'AT\+RANGE= *tid: *(?P<tag>\d+), *mask: *(?P<mask>(0x)?[0-9A-Fa-f]+), *seq: *\d+, *range: *\((?P<ranges>[-\d., ]+)\)(, *rssi: *\([-\d., ]*\))?(, *ancid: *\((?P<ids>[-\d, ]+)\))?(?!, *(rssi|anc))'
  round: 'AT\+RANGE'
  unit: 0.01
