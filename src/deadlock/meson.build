protocol_sources += files('chain.c', 'diagnosis.c', 'livelock.c', 'loan.c', 'proof.c',
  'report_hang.c', 'rescue.c', 'stall.c', 'wait_graph.c',
  'hand_over.c', 'cancellable.c')
