-- An HTTP/1.1 server with a thread for each connection. The host reaches it with script.connect: see docs/sockets.md.
local unix, zx = require("unix"), require("zx")

local MOST_HEAD, MOST_BODY = 16384, 1 << 20

local function answer(method, path, body)
  if method == "GET" and path == "/" then return "200 OK", "Hello from Lua\n" end
  if method == "POST" and path == "/upper" then return "200 OK", body:upper() end
  return "404 Not Found", "Nothing at " .. path .. "\n"
end

local function respond(socket, status, body)
  local head = "HTTP/1.1 %s\r\nContent-Type: text/plain\r\nContent-Length: %d\r\n\r\n"
  return socket:send(head:format(status, #body) .. body)
end

local function serve(socket)
  local buffer = ""

  local function fill()
    local data = socket:recv(65536)
    if not data or data == "" then return false end
    buffer = buffer .. data
    return true
  end

  local function take(count)
    local taken = buffer:sub(1, count)
    buffer = buffer:sub(count + 1)
    return taken
  end

  while true do
    local _, last = buffer:find("\r\n\r\n", 1, true)
    if last then
      local head = take(last)
      local method, path = head:match("^(%u+) (%S+) HTTP/1%.[01]\r\n")
      local headers = head:lower()
      local length = tonumber(headers:match("\ncontent%-length: *(%d+)") or 0)
      if not method then return respond(socket, "400 Bad Request", "") end
      if headers:find("\ntransfer-encoding:", 1, true) then return respond(socket, "411 Length Required", "") end
      if length > MOST_BODY then return respond(socket, "413 Content Too Large", "") end
      while #buffer < length do
        if not fill() then return end
      end
      if not respond(socket, answer(method, path, take(length))) then return end
      if headers:find("\nconnection: *close") then return end
    elseif #buffer > MOST_HEAD then
      return respond(socket, "431 Request Header Fields Too Large", "")
    elseif not fill() then
      return
    end
  end
end

local listener = assert(unix.socket("stream"))
assert(listener:bind(... or "/tmp/http.sock"))
assert(listener:listen(128))

while true do
  local socket = assert(listener:accept())
  local thread = zx.thread.spawn(function()
    serve(socket)
    socket:close()
  end)
  -- Closing its handle leaves a thread running. At the job's limit there is none, and the client is turned away.
  if thread then
    thread:close()
  else
    socket:close()
  end
end
