protocol_sources += files('announce.c', 'delivery.c', 'event.c', 'finding.c', 'location.c',
  'mailbox.c', 'report_call.c', 'trace_file.c')
