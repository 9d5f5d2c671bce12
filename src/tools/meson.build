protocol_sources += files('dispatch.c')
subdir('order')
subdir('profile')
subdir('schedule')
