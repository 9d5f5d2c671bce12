protocol_sources += files('api.c', 'call.c', 'entry.c', 'step.c')
