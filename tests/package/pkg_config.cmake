include("${CMAKE_CURRENT_LIST_DIR}/common.cmake")

# Goes through a shell's command substitution, as users do: it keeps pkg-config's backslashes. That
# cannot carry a space either, hence the relative path.
file(RELATIVE_PATH search_path "${work_dir}" "${prefix}/share/pkgconfig")
set(ENV{PKG_CONFIG_PATH} "${search_path}")
run(sh -c [["$@" $("$0" --cflags txsync)]] "${pkg_config}" ${launcher} "${compiler}" -std=c++20
  "-DEXPECT_EXPORT=${expect_export}" -o ./main.o -c "${consumer_dir}/main.cpp")
run(sh -c [["$@" $("$0" --libs txsync)]] "${pkg_config}" "${compiler}" main.o -o consumer)
expect_version("${work_dir}/consumer")

expect_version("${pkg_config}" --modversion txsync)
run("${pkg_config}" --atleast-version=0.1.0 txsync)
