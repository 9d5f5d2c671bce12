protocol_sources += files(
  'hold_stacks.c',
  'ledger.c',
  'park.c',
  'registry.c',
  'tracked_holds.c',
  'wait.c',
)
