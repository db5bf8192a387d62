# It needs root, so `tools/dev filesystems` builds and runs it, and `meson test` does not.
executable(
  'power-cuts',
  files('../support/child.cpp', 'history.cpp', 'power_cuts.cpp', 'volume.cpp', 'writers.cpp'),
  build_by_default: false,
  dependencies: support_dep,
)
