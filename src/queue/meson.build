protocol_sources += files('crowd.c', 'deferred.c', 'hand_off.c', 'locked_queue.c', 'queue.c',
  'spin.c', 'table.c')
