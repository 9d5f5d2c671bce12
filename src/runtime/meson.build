protocol_sources += files('blocking.c', 'process.c', 'slow_path.c')
