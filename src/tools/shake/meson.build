protocol_sources += files('shake.c')
