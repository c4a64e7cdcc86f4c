-- A debugger catches a child's uncaught error, and prints each frame with its local variables.
local zx = require "zx"

local job = zx.job.self():create_job()
local exceptions = job:exception_channel()
local patient = job:spawn {
  name = "patient",
  source = [[
    local function total(prices)
      local sum = 0
      for index, price in ipairs(prices) do
        sum = sum + price
      end
      return sum
    end
    print(total { 3, 4, "five" })
  ]],
}

local function show(value) return type(value) == "table" and "{" .. table.concat(value, ", ") .. "}" or tostring(value) end

local exception = exceptions:receive_exception()
print(exception:report().message)
for _, frame in ipairs(exception:thread():read_state().frames) do
  print(("%s:%d"):format(frame.source, frame.line))
  local lines = {}
  for name, value in pairs(frame.locals) do
    lines[#lines + 1] = ("  %s = %s"):format(name, show(value))
  end
  table.sort(lines)
  print(table.concat(lines, "\n"))
end

-- Only the thread is ended, so the error goes no further.
exception:set_state "THREAD_EXIT"
exception:close()
print("the patient ended with code " .. patient:await())
