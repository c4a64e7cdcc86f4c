local vm = ...
local sys = vm.sys

return vm.library("stdlib/handle-class")("job", {
  create_job = sys.job_create_job,
  create_process = sys.job_create_process,
  spawn = sys.job_spawn,
  policy = sys.job_policy,
  set_policy = sys.job_set_policy,
  set_critical = sys.job_set_critical,
  set_kill_on_oom = sys.job_set_kill_on_oom,
  children = sys.job_children,
  processes = sys.job_processes,
})
