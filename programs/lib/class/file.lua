local vm = ...
local sys = vm.sys

local File = { __name = "FILE*", write = sys.file_write }
File.__index = File

-- Every process has files, and most never call these: their code is loaded on first use.
for method, name in pairs({
  read = "read",
  lines = "lines_of",
  seek = "seek",
  flush = "flush",
  setvbuf = "setvbuf",
  close = "close_file",
}) do
  File[method] = function(...) return vm.library("stdlib/files")[name](...) end
end

function File.__eq(a, b) return select(2, vm.identify(a)) == select(2, vm.identify(b)) end

function File.__tostring(file)
  return sys.file_is_open(file) and string.format("file (0x%08x)", select(2, vm.identify(file))) or "file (closed)"
end

function File.__close(file)
  if sys.file_is_open(file) then file:close() end
end

return File
