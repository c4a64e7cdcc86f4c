-- Returns a function that fills a table with a host module's constants, and with functions that call the host.
local vm = ...
local sys = vm.sys

return function(name, members, module)
  for _, member in ipairs(members) do
    local holder, path, number = module, member.path, member.call
    for depth = 1, #path - 1 do
      holder = holder[path[depth]]
    end
    holder[path[#path]] = number and function(...) return sys.module_call(name, number, ...) end or member.value
  end
  return module
end
