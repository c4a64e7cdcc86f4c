local vm = ...
local sys = vm.sys

-- Functions cannot be copied, so each field goes to the kernel by a call of its own.
local function write_state(thread, state)
  local check = vm.library("stdlib/check")
  check.type(1, "write_state", state, "table")
  local entry = state.entry or state.handler
  if (state.entry and 1 or 0) + (state.handler and 1 or 0) + (state.locals and 1 or 0) ~= 1 then
    check.fail(1, "write_state", "exactly one of the fields 'entry', 'handler' and 'locals' expected")
  end
  if not entry then return sys.thread_write_locals(thread, state.frame or 1, state.locals) end
  if type(entry) ~= "function" and type(entry) ~= "string" then
    check.fail(1, "write_state", "function or path expected, got " .. type(entry))
  end
  return sys.thread_write_entry(thread, state.handler ~= nil, entry, table.unpack(state.args or {}))
end

return vm.library("stdlib/handle-class")("thread", {
  start = sys.thread_start,
  read_state = sys.thread_read_state,
  write_state = write_state,
  exception_report = sys.thread_exception_report,
  flags = sys.thread_flags,
  set_flags = sys.thread_set_flags,
})
