project('libinherit', 'c', version: '0.1.0', license: 'MIT', meson_version: '>=1.0',
        default_options: ['c_std=gnu11', 'cpp_std=c++17', 'warning_level=2',
                          'debug=true', 'optimization=2'])

cc = meson.get_compiler('c')
add_project_arguments('-D_GNU_SOURCE', '-DINHERIT_VERSION="@0@"'.format(meson.project_version()),
                      language: 'c')
# For product code; CI builds with -Werror.
strict_args = cc.get_supported_arguments(
  '-Wconversion', '-Wshadow', '-Wstrict-prototypes', '-Wmissing-prototypes', '-Wformat=2',
  '-Wundef', '-Wvla', '-Wwrite-strings')
threads_dep = dependency('threads')

subdir('src')
subdir('shim')
subdir('apps')
if not meson.is_subproject()
  subdir('tests')
endif
