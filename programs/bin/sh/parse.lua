-- Turns the text of commands into a tree.
--
--   list      a sequence of chains, each with `text` and perhaps `in_background`
--   chain     a sequence of pipelines; each but the first has the `operator`, && or ||, that comes before it
--   pipeline  a sequence of commands, with `text`
--   command   { words, assignments, redirections }, and `list` if it is in parentheses
--   word      a sequence of parts, each { text }, { variable } or { list }, and perhaps `quoted`

local Parser = {}
Parser.__index = Parser

local WORD_END = "[%s;&|<>()]"

-- Moves past a pattern, and gives the text or the capture that it matched.
function Parser:take(pattern)
  local first, last, capture = self.text:find("^" .. pattern, self.at)
  if not first then return nil end
  self.at = last + 1
  return capture or self.text:sub(first, last)
end

function Parser:sees(pattern) return self.text:find("^" .. pattern, self.at) ~= nil end

function Parser:is_at_end() return self.at > #self.text end

function Parser:skip_blanks(newlines_too)
  while self:take(newlines_too and "%s+" or "[ \t\r]+") or self:take("#[^\n]*") or self:take("\\\n") do
    if self:is_at_end() and self.text:sub(-2) == "\\\n" then self:fail("the next line") end
  end
end

function Parser:fail(expected)
  local found = self.text:match("^[&|<>]+", self.at) or self.text:match("^[^\n][\128-\191]*", self.at)
  local place = found and "before '" .. found .. "'" or "at the end of the " .. (self:is_at_end() and "input" or "line")
  error({ problem = "syntax error: expected " .. expected .. " " .. place, is_unfinished = self:is_at_end() })
end

function Parser:enclosed_list()
  local list = self:list()
  if not self:take("%)") then self:fail("')'") end
  return list
end

-- After a dollar sign.
function Parser:expansion(quoted)
  if self:take("%(") then return { list = self:enclosed_list(), quoted = quoted } end
  local name = self:take("[%a_][%w_]*") or self:take("[%d?!$#@*]") or self:take("{([%w_]+)}") or self:take("{([?!$#])}")
  if not name and self:take("{") then self:fail("a name and '}'") end
  return { variable = name, text = not name and "$" or nil, quoted = quoted }
end

function Parser:double_quoted(word)
  if self:sees('"') then word[#word + 1] = { text = "", quoted = true } end
  while not self:take('"') do
    if self:take("%$") then
      word[#word + 1] = self:expansion(true)
    elseif not self:take("\\\n") then
      local text = self:take('\\([$"\\`])') or self:take('[^"$\\]+') or self:take("\\") or self:fail('a closing "')
      word[#word + 1] = { text = text, quoted = true }
    end
  end
end

function Parser:word()
  local word = {}
  if self:sees("~/") or self:sees("~" .. WORD_END) then
    self:take("~")
    word[1] = { variable = "HOME", quoted = true }
  end
  while not self:is_at_end() and not self:sees(WORD_END) do
    if self:take("'") then
      local text = self:take("[^']*")
      if not self:take("'") then self:fail("a closing '") end
      word[#word + 1] = { text = text, quoted = true }
    elseif self:take('"') then
      self:double_quoted(word)
    elseif self:take("%$") then
      word[#word + 1] = self:expansion(false)
    elseif self:take("\\\n") then
      if self:is_at_end() then self:fail("the next line") end
    elseif self:take("\\") then
      word[#word + 1] = { text = self:take("."), quoted = true }
    else
      word[#word + 1] = { text = self:take("[^%s;&|<>()'\"$\\]+") }
    end
  end
  return word
end

function Parser:redirection()
  if not self:sees("[012]?[<>]") then return nil end
  local number = self:take("%d")
  local operator = self:take(">>") or self:take("[<>]")
  local stream = tonumber(number) or (operator == "<" and 0 or 1)
  local same_as = self:take("&([012])")
  if same_as then return { stream = stream, same_as = tonumber(same_as) } end
  self:skip_blanks()
  local target = self:word()
  if #target == 0 then self:fail("a file name") end
  return { stream = stream, mode = ({ ["<"] = "r", [">"] = "w", [">>"] = "a" })[operator], target = target }
end

function Parser:command()
  local command = { words = {}, assignments = {}, redirections = {} }
  local start = self.at
  if self:take("%(") then command.list = self:enclosed_list() end
  while true do
    self:skip_blanks()
    local redirection = self:redirection()
    if redirection then
      table.insert(command.redirections, redirection)
    elseif command.list or self:is_at_end() or self:sees(WORD_END) then
      break
    else
      local name = #command.words == 0 and self:take("([%a_][%w_]*)=")
      local word = self:word()
      table.insert(name and command.assignments or command.words, name and { name = name, value = word } or word)
    end
  end
  if self.at == start then self:fail("a command") end
  return command
end

function Parser:text_since(start) return (self.text:sub(start, self.at - 1):gsub("%s+$", "")) end

function Parser:pipeline()
  self:skip_blanks(true)
  local start, pipeline = self.at, { self:command() }
  while not self:sees("||") and self:take("|") do
    self:skip_blanks(true)
    pipeline[#pipeline + 1] = self:command()
  end
  pipeline.text = self:text_since(start)
  return pipeline
end

function Parser:chain()
  local start, chain = self.at, { self:pipeline() }
  while self:sees("&&") or self:sees("||") do
    local operator = self:take("..")
    chain[#chain + 1] = self:pipeline()
    chain[#chain].operator = operator
  end
  chain.text = self:text_since(start)
  return chain
end

function Parser:list()
  local list = {}
  self:skip_blanks(true)
  while not self:is_at_end() and not self:sees("%)") do
    local chain = self:chain()
    local separator = self:take("[;&\n]")
    if not (separator or self:is_at_end() or self:sees("%)")) then self:fail("the end of the command") end
    chain.in_background = separator == "&"
    list[#list + 1] = chain
    self:skip_blanks(true)
  end
  return list
end

-- `text` ends with a line break. Gives a list; or nil, the problem, and whether more lines could mend it.
return function(text)
  local parser = setmetatable({ text = text, at = 1 }, Parser)
  local ok, result = pcall(function()
    local list = parser:list()
    if not parser:is_at_end() then parser:fail("a command") end
    return list
  end)
  if ok then return result end
  if type(result) == "string" then return nil, "syntax error: the command is nested too deeply", false end
  return nil, result.problem, result.is_unfinished
end
