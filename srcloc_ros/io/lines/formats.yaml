# What known devices print. `pattern` finds each range anywhere in a line, so prompts and records
# that run together do no harm. It ends in something that a line cut short lacks.
# Its groups are id and range, or the lists ranges and ids; and perhaps time, tag, mask, and x, y, z.
# hex_range and hex_ranges are the same in hexadecimal. `heading` is how its files begin.
# `kit` is the name that `device` takes: `start` is sent to it, once it has been silent for longer
# than the `rest` seconds that it may pause for.
# A kit with `poll` answers only when it is sent that, for each anchor's {id} in turn.
# A record may span up to `lines` lines. `time_format` has strptime's codes for its time.
# `round` finds the start of a ranging round. Without it, an anchor that repeats starts one.

DWM1001 les:
  pattern: '(?P<id>[0-9A-F]{4})\[(?P<x>-?\d+\.\d+),(?P<y>-?\d+\.\d+),(?P<z>-?\d+\.\d+)\]=(?P<range>-?\d+\.\d\d)'
  round: '^'
  hex_ids: true
  kit: dwm1001
  start: ["\r\r\r\r", "les\r"]  # a sleeping kit misses the first return; in pairs they undo each other
  rest: 10

DWM1001 lec:
  pattern: 'AN\d+,(?P<id>[0-9A-F]{4}),(?P<x>-?\d+\.\d+),(?P<y>-?\d+\.\d+),(?P<z>-?\d+\.\d+),(?P<range>-?\d+\.\d\d)'
  round: 'DIST,'
  kit: dwm1001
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

MaUWB JSON:
  pattern: '\{ *"id": *(?P<tag>\d+), *"range": *\[(?P<ranges>(?: *-?\d+ *,){7} *-?\d+ *)\]'
  round: '"id"'
  unit: 0.01

# Its first byte is no mask. One more field at the end tells it from the original.
TREK1000 copy:
  pattern: '\bmc [0-9a-f]{2} (?P<hex_ranges>(?:[0-9a-f]{8} ){4}(?:(?:[0-9a-f]{8} ){4})?)[0-9a-f]{4} [0-9a-f]{2} [0-9a-f]{8} [at](?P<tag>\d+):\d+ [0-9a-f]+\s*$'
  round: '\bmc '
  unit: 0.001

TREK1000:
  pattern: '\bmc (?P<mask>[0-9a-f]{2}) (?P<hex_ranges>(?:[0-9a-f]{8} ){4}(?:(?:[0-9a-f]{8} ){4})?)[0-9a-f]{4} [0-9a-f]{2} [0-9a-f]{8} [at](?P<tag>\d+):'
  round: '\bmc '
  unit: 0.001

ArduPilot BCN:
  pattern: '^BCN, *(?P<time>\d+), *1, *\d+, *(?P<ranges>(?:[-+\w.]+, *){4})'
  round: '^BCN,'
  time_unit: 1.0e-6
  heading: 'FMT, 128,'

TREK1000 PC log:
  pattern: '\bT:(?P<time>\d{9}):RR:(?P<tag>\d+):(?P<id>\d+):\d+:(?P<range>\d+):\d+:\d'
  unit: 0.001
  time_format: '%H%M%S%f'

RYUW122:
  pattern: '\+ANCHOR_RCV=(?P<id>[^,]+),\d+,.*?, *(?P<range>\d+) ?cm'
  unit: 0.01
  kit: ryuw122
  poll: "AT+ANCHOR_SEND={id},1,R\r\n"

Qorvo Python tools:
  pattern: 'status: +Ok\b.*\n.*mac address: +(?P<id>[0-9A-Fa-f:]+) hex.*\n(?:(?!.*(?:status|mac address):).*\n){0,2}.*?distance: +(?!65535)(?P<range>[\d.]+) cm'
  lines: 5
  round: '# Ranging Data'
  unit: 0.01

ESP-IDF FTM:
  pattern: 'Starting FTM session with (?P<id>[0-9a-fA-F:]{17}).*\n(?:(?!.*(?:ing FTM session|Estimated Distance)).*\n)*.*Estimated Distance - (?P<range>\d+\.\d+) meters'
  lines: 80

# As frames.py writes a binary frame.
frame:
  pattern: 'frame tag=(?P<tag>\d+) mm=(?P<ranges>[-\d,]*) ids=(?P<ids>[\d,]*);'
  round: 'frame '
  unit: 0.001
