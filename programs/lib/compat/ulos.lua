-- The surroundings of a ULOS program. Returns a function that takes the main chunk, and gives what to run.
local vm = ...
local common = vm.library("compat/common")

vm.library("process")
vm.library("stdlib/io").set_separator("  ")
rawset(vm.globals, "_OSVERSION", "ULOS on Orrery")
common.offer({ filesystem = "ulos-files", filetypes = "ulos-filetypes" })

return function(main)
  common.prepare("cynosure")
  return main
end
