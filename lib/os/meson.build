# What all systems share is in this folder, and Meson adds the files of one back end.
os_sources = files(
  'blocks.cpp',
  'failure.cpp',
  'file.cpp',
  'liveness.cpp',
  'mapping.cpp',
  'marked_file.cpp',
  'paths.cpp',
  'permissions.cpp',
  'process.cpp',
  'range_locks.cpp',
  'system.cpp',
)
if is_portable
  os_sources += files(
    'portable/fallbacks.cpp',
    'portable/threads.cpp',
    is_macos ? 'portable/macos.cpp' : 'portable/posix.cpp',
  )
else
  os_sources += files(
    'linux/file_system.cpp',
    'linux/keeper.cpp',
    'linux/process.cpp',
    'linux/procfs.cpp',
    'linux/system.cpp',
    'linux/writable_mapping.cpp',
  )
endif
if not is_macos
  os_sources += files('sigpipe.cpp')
endif

# Only the command loads libraries.
dynamic_linker_source = files('dynamic_linker.cpp')
