-- `users`, of both ULOS and Monolith. Only owner 0 has a name.
local vm = ...
local check = vm.library("stdlib/check")

local users = {}

function users.attributes(uid)
  if check.integer(1, "attributes", uid) ~= 0 then return nil, "no such user" end
  return { name = "root", home = "/tmp", shell = "/bin/sh", acls = {} }
end

function users.getname(uid)
  if type(uid) == "string" then return uid end
  return check.integer(1, "getname", uid) == 0 and "root" or "uid " .. uid
end

return users
