protocol_sources += files('blocking.c', 'layout.c', 'process.c', 'slow_path.c')
