fs = import('fs')

fmt = declare_dependency(
  # g++ 12 sees an overflow in fmt 9's parser of format strings, which has none.
  compile_args: cpp.get_supported_arguments('-Wno-stringop-overflow'),
  dependencies: dependency('fmt', include_type: 'system'),
)
simdjson = dependency('simdjson', include_type: 'system')
json = dependency('nlohmann_json', include_type: 'system')
compressions = [
  dependency('zlib'),
  cpp.find_library('bz2'),
  dependency('liblzma'),
  dependency('libzstd'),
]
dl = cpp.find_library('dl', required: false)
iconv = is_macos ? cpp.find_library('iconv') : []

# The command shares lib/os with the engine. It has the engine linked in, so that the process holds
# one copy of that layer's state, and of the category of errors.
command_includes = include_directories('.')

# The text formats, which the fuzzers use too.
command_formats = static_library(
  'formats',
  files(
    'formats/byte_buffer.cpp',
    'formats/charset.cpp',
    'formats/compression.cpp',
    'formats/csv_reader.cpp',
    'formats/csv_writer.cpp',
    'formats/format.cpp',
    'formats/json_object.cpp',
    'formats/json_reader.cpp',
    'formats/json_writer.cpp',
    'formats/lmdb_file.cpp',
    'formats/mdb_reader.cpp',
    'formats/mdb_writer.cpp',
    'formats/rows.cpp',
    'formats/text_reader.cpp',
    'formats/tsv.cpp',
    'text/amounts.cpp',
    'text/columns.cpp',
    'text/encodings.cpp',
    'text/escape.cpp',
    'text/integers.cpp',
    'text/table_kind.cpp',
    'text/unicode.cpp',
    'text/words.cpp',
  ),
  dependencies: [engine_dep, boost, compressions, fmt, iconv, simdjson],
  include_directories: command_includes,
)
command_formats_dep = declare_dependency(
  dependencies: [engine_dep, fmt, simdjson],
  include_directories: command_includes,
  link_with: command_formats,
)

view_page = fs.read('view/page.html')
view_page = view_page.replace('{{style}}', fs.read('view/page.css'))
view_page = view_page.replace('{{script}}', fs.read('view/page.js'))
configure_file(
  input: 'view/template.hpp.in',
  output: 'view_template.hpp',
  configuration: {'PAGE': view_page},
)

# From the installed command to the installed libraries, so that the whole prefix can be moved.
bin_parts = (get_option('prefix') / get_option('bindir')).split('/')
lib_parts = (get_option('prefix') / get_option('libdir')).split('/')
shared_parts = 0
foreach part : bin_parts
  if shared_parts == lib_parts.length() or part != lib_parts[shared_parts]
    break
  endif
  shared_parts += 1
endforeach
bin_to_lib = '.'
foreach index : range(shared_parts, bin_parts.length())
  bin_to_lib = bin_to_lib / '..'
endforeach
foreach index : range(shared_parts, lib_parts.length())
  bin_to_lib = bin_to_lib / lib_parts[index]
endforeach

coppice_command = executable(
  'coppice',
  files(
    'io/child.cpp',
    'io/file.cpp',
    'io/output.cpp',
    'io/pending_file.cpp',
    'io/progress_bar.cpp',
    'io/signals.cpp',
    'change_line.cpp',
    'command_line.cpp',
    'damage.cpp',
    'help.cpp',
    'main.cpp',
    'notation.cpp',
    'parameter.cpp',
    'secrets.cpp',
    'store.cpp',
    'table_choice.cpp',
    'loading/lmdb_library.cpp',
    'loading/lmdb_source.cpp',
    'loading/loader.cpp',
    'loading/record_order.cpp',
    'loading/record_rules.cpp',
    'loading/runs.cpp',
    'loading/sorter.cpp',
    'subcommands/backup.cpp',
    'subcommands/compact.cpp',
    'subcommands/del.cpp',
    'subcommands/diff.cpp',
    'subcommands/dump.cpp',
    'subcommands/exec.cpp',
    'subcommands/get.cpp',
    'subcommands/import.cpp',
    'subcommands/load.cpp',
    'subcommands/page.cpp',
    'subcommands/put.cpp',
    'subcommands/readers.cpp',
    'subcommands/receive.cpp',
    'subcommands/rekey.cpp',
    'subcommands/replicate.cpp',
    'subcommands/restore.cpp',
    'subcommands/salvage.cpp',
    'subcommands/scan.cpp',
    'subcommands/snapshot.cpp',
    'subcommands/stat.cpp',
    'subcommands/table.cpp',
    'subcommands/tables.cpp',
    'subcommands/verify.cpp',
    'subcommands/view.cpp',
    'subcommands/watch.cpp',
    'text/json.cpp',
    'view/file_map.cpp',
    'view/picture.cpp',
  ),
  dynamic_linker_source,
  cpp_args: '-DCOPPICE_INSTALLED_LMDB="@0@"'.format(bin_to_lib / 'coppice'),
  dependencies: [command_formats_dep, dl, json],
  install: true,
)

if meson.can_run_host_binaries()
  custom_target(
    output: 'coppice.1',
    capture: true,
    command: [coppice_command, '--manual'],
    install: true,
    install_dir: get_option('mandir') / 'man1',
    install_tag: 'man',
  )
endif
install_data(
  'completion.bash',
  install_dir: get_option('datadir') / 'bash-completion/completions',
  rename: 'coppice',
)
