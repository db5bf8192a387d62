fs = import('fs')

fmt = dependency('fmt', include_type: 'system')
simdjson = dependency('simdjson', include_type: 'system')
cli11 = dependency('CLI11', include_type: 'system')
compressions = [
  dependency('zlib'),
  cpp.find_library('bz2'),
  dependency('liblzma'),
  dependency('libzstd'),
]
dl = cpp.find_library('dl', required: false)

# Of the library's own headers, the command includes lmdb/table_flags.hpp alone.
command_includes = include_directories('.', '../../lib')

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
    'formats/jsonl.cpp',
    'formats/lmdb_file.cpp',
    'formats/mdb_reader.cpp',
    'formats/mdb_writer.cpp',
    'formats/rows.cpp',
    'formats/text_reader.cpp',
    'formats/tsv.cpp',
    'formats/tsv_signs.cpp',
    'text/amounts.cpp',
    'text/columns.cpp',
    'text/encodings.cpp',
    'text/escape.cpp',
    'text/json.cpp',
    'text/table_kind.cpp',
    'text/unicode.cpp',
    'text/words.cpp',
  ),
  dependencies: [coppice_dep, boost, compressions, fmt, simdjson],
  include_directories: command_includes,
)
command_formats_dep = declare_dependency(
  dependencies: [coppice_dep, fmt, simdjson],
  include_directories: command_includes,
  link_with: command_formats,
)

# CLI11 is slow to optimise, and parses one line per run.
command_line = static_library(
  'command-line',
  'command_line.cpp',
  dependencies: [cli11, fmt],
  override_options: ['optimization=0'],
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
bin_to_lib = run_command(
  'realpath',
  '--canonicalize-missing',
  '--no-symlinks',
  '--relative-to',
  get_option('prefix') / get_option('bindir'),
  get_option('prefix') / get_option('libdir'),
  check: true,
).stdout().strip()

coppice_command = executable(
  'coppice',
  files(
    'io/audience.cpp',
    'io/child.cpp',
    'io/file.cpp',
    'io/folder.cpp',
    'io/output.cpp',
    'io/pending_file.cpp',
    'io/progress_bar.cpp',
    'io/signals.cpp',
    'change_line.cpp',
    'damage.cpp',
    'help.cpp',
    'main.cpp',
    'masked_words.cpp',
    'notation.cpp',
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
    'view/file_map.cpp',
    'view/picture.cpp',
  ),
  cpp_args: '-DCOPPICE_INSTALLED_LMDB="@0@"'.format(bin_to_lib / 'coppice'),
  dependencies: [command_formats_dep, dl],
  install: true,
  install_rpath: '$ORIGIN' / bin_to_lib,
  link_with: command_line,
)

install_man(
  configure_file(
    input: 'coppice.1.in',
    output: 'coppice.1',
    configuration: {'VERSION': meson.project_version()},
  ),
)
install_data(
  'completion.bash',
  install_dir: get_option('datadir') / 'bash-completion/completions',
  rename: 'coppice',
)
