# From events to findings, and from a finding to its story.
command_sources += files(
  'audit.c',
  'fate.c',
  'findings.c',
  'hang_wording.c',
  'kinds.c',
  'names.c',
  'ranking.c',
  'sightings.c',
  'story.c',
  'story_call.c',
  'story_damage.c',
  'story_hang.c',
  'story_inspect.c',
  'story_order.c',
  'suppressions.c',
  'totals.c',
)
