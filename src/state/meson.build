protocol_sources += files('ledger.c', 'park.c', 'registry.c', 'tracked_holds.c', 'wait.c')
