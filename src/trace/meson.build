protocol_sources += files('event.c', 'location.c', 'report_call.c', 'trace_file.c')
