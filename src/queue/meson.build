protocol_sources += files('deferred.c', 'hand_off.c', 'locked_queue.c', 'queue.c', 'seat.c',
  'spin.c', 'table.c')
