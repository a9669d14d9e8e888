# A test adds the links and the scenario.
simulator: {name: renode, quantum: 5ms}
settle: 550ms
duration: 10s

nodes:
  sink: &chip
    kind: firmware
    elf: flood.elf
    platform: platforms/cpus/cc2538.repl
    reset:
      - sysbus WriteDoubleWord 0x280028 $id
      - cpu VectorTableOffset `sysbus GetSymbolAddress "vectors"`
  left: *chip
  right: *chip
  source: *chip

flows:
  data:
    from: source
    to: sink
    pattern: {sent: 'tx (?P<number>\d+)', received: 'rx (?P<number>\d+)', frame: 'n=(?P<number>\d+)'}
