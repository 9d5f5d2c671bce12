protocol_sources += files('hold_stacks.c')
