protocol_sources += files('profile.c', 'profile_flush.c', 'profile_hooks.c')
