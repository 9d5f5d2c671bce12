protocol_sources += files('act.c', 'cond.c', 'contend.c', 'deepbind.c', 'join.c', 'mutex.c', 'tracked.c',
  'tracked_loan.c', 'tracked_wait.c')
