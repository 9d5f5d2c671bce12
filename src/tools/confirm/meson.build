protocol_sources += files('confirm.c', 'confirm_meeting.c', 'confirm_plan.c')
