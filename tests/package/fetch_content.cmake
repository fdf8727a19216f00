include("${CMAKE_CURRENT_LIST_DIR}/common.cmake")

# Under a git hook these would point the commands below at the real repository.
foreach(variable GIT_DIR GIT_INDEX_FILE GIT_WORK_TREE)
  unset(ENV{${variable}})
endforeach()

set(repository "${work_dir}/repository")
set(git_there "${git}" -C "${repository}"
  -c user.name=test -c user.email=test@example.invalid -c commit.gpgsign=false)
copy_project("${repository}")
run(${git_there} init --quiet --initial-branch=main)
run(${git_there} add .)
run(${git_there} commit --quiet --message=snapshot)

check_consumer("-DFROM_GIT=file://${repository}")
