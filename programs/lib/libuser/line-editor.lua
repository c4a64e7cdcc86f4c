-- Reads a line from the terminal, with editing, history and completion. A line too long for its row scrolls sideways.
local vm = ...
local sys = vm.sys
local keys = vm.library("libuser/keys")

local stdin, stderr = vm.object("file", 0), vm.object("file", 2)
local MOST_HISTORY = 1000

local function show(...) sys.file_write(stderr, ...) end

local function left(columns) return columns > 0 and "\27[" .. columns .. "D" or "" end

local function width(characters, first, last)
  local columns = 0
  for index = first, last do
    columns = columns + keys.width(characters[index])
  end
  return columns
end

-- `cursor` counts the characters before the cursor, and `column` the columns between the prompt and it.
local Line = {}
Line.__index = Line

function Line:text(first, last) return table.concat(self.characters, "", first or 1, last or #self.characters) end

function Line:shown(first, last) return self.mask and string.rep(self.mask, last - first + 1) or self:text(first, last) end

function Line:room()
  local columns = sys.terminal_size(stdin)
  return math.max(8, columns - 1 - self.prompt_width % columns)
end

function Line:redraw()
  local characters, room = self.characters, self:room()
  local first, last, before = self.cursor + 1, self.cursor, 0
  while first > 1 and before + keys.width(characters[first - 1]) <= room do
    first = first - 1
    before = before + keys.width(characters[first])
  end
  local after = 0
  while last < #characters and before + after + keys.width(characters[last + 1]) <= room do
    last = last + 1
    after = after + keys.width(characters[last])
  end
  show(left(self.column), self:shown(first, last), "\27[K", left(after))
  self.column, self.is_cut = before, first > 1 or last < #characters
end

function Line:prompt_again()
  show(self.prompt)
  self.column = 0
end

function Line:erase(first, last)
  for _ = first, last do
    table.remove(self.characters, first)
  end
  self.cursor = first - 1
end

function Line:insert(text)
  for _, character in ipairs(keys.characters(text)) do
    self.cursor = self.cursor + 1
    table.insert(self.characters, self.cursor, character)
  end
end

-- Where the cursor would be after a word to the left (-1) or to the right (1).
function Line:past_word(step)
  local at, ahead = self.cursor, step > 0 and 1 or 0
  while self.characters[at + ahead] == " " do
    at = at + step
  end
  while (self.characters[at + ahead] or " ") ~= " " do
    at = at + step
  end
  return at
end

-- The line being typed is kept while older ones are looked at.
function Line:recall(step)
  local wanted = self.recalled + step
  if wanted < 1 or wanted > #self.history + 1 then return end
  self.drafts[self.recalled] = self:text()
  self.recalled = wanted
  self.characters = keys.characters(self.drafts[wanted] or self.history[wanted])
  self.cursor = #self.characters
end

-- Leaves the whole line on the screen.
function Line:finish(mark)
  if self.is_cut or self.cursor < #self.characters then
    show(left(self.column), self:shown(1, #self.characters), "\27[K")
  end
  show(mark, "\n")
end

local function common_start(words)
  local characters = keys.characters(words[1])
  for _, word in ipairs(words) do
    while string.sub(word, 1, #table.concat(characters)) ~= table.concat(characters) do
      table.remove(characters)
    end
  end
  return table.concat(characters)
end

local ACTIONS = {
  home = function(line) line.cursor = 0 end,
  ["end"] = function(line) line.cursor = #line.characters end,
  left = function(line) line.cursor = math.max(0, line.cursor - 1) end,
  right = function(line) line.cursor = math.min(#line.characters, line.cursor + 1) end,
  word_left = function(line) line.cursor = line:past_word(-1) end,
  word_right = function(line) line.cursor = line:past_word(1) end,
  up = function(line) line:recall(-1) end,
  down = function(line) line:recall(1) end,
  backspace = function(line) line:erase(math.max(1, line.cursor), line.cursor) end,
  delete = function(line) line:erase(line.cursor + 1, math.min(#line.characters, line.cursor + 1)) end,
  erase_before = function(line) line:erase(1, line.cursor) end,
  erase_after = function(line) line:erase(line.cursor + 1, #line.characters) end,
  erase_word = function(line) line:erase(line:past_word(-1) + 1, line.cursor) end,
  insert = Line.insert,
}
ACTIONS.eof = ACTIONS.delete

function ACTIONS.clear(line)
  show("\27[H\27[2J")
  line:prompt_again()
end

-- In raw mode the terminal sends no signal. Group 0 has no shell that could let it go on.
function ACTIONS.stop(line)
  local group = sys.pid_describe(sys.pid_self()).group
  if group == 0 then return end
  line:finish("^Z")
  sys.signal_group(group, "kbdstop")
  line:prompt_again()
end

function ACTIONS.complete(line)
  if not line.complete then return line:insert("  ") end
  local typed, choices = line.complete(line:text(1, line.cursor))
  if #choices == 0 then return end
  local shared = common_start(choices)
  if #shared > #typed then return line:insert(string.sub(shared, #typed + 1)) end
  line:finish("")
  show(table.concat(choices, " "), "\n")
  line:prompt_again()
end

local function edit(line)
  for key, character in keys.read do
    if key == "enter" then
      line:finish("")
      return line:text()
    elseif key == "cancel" then
      line:finish("^C")
      return false
    elseif key == "eof" and #line.characters == 0 then
      return line:finish("")
    end
    local appends = key == "insert" and line.cursor == #line.characters
    if ACTIONS[key] then ACTIONS[key](line, character) end
    if appends and line.column + keys.width(character) <= line:room() then
      show(line.mask or character)
      line.column = line.column + keys.width(character)
    else
      line:redraw()
    end
  end
end

local function remember(history, text)
  if not text or not string.find(text, "%S") or text == history[#history] then return end
  table.insert(history, text)
  if #history > MOST_HISTORY then table.remove(history, 1) end
end

-- Gives the line, false after Ctrl-C, or nil at the end of input. The line is added to `history`.
-- `complete(text before the cursor)` gives the part of a word that is typed, and a list of what it may become.
-- A `mask` is shown in place of each character. Without a terminal there is no prompt and no editing.
local function read(prompt, history, complete, mask)
  local was_raw = sys.terminal_set_raw(stdin, true)
  if was_raw == nil then return (sys.file_read(stdin, "l")) end
  history = history or {}
  local visible = keys.characters((string.gsub(string.match(prompt, "[^\n]*$"), "\27%[[%d;]*m", "")))
  local line = setmetatable({
    prompt = prompt,
    prompt_width = width(visible, 1, #visible),
    history = history,
    recalled = #history + 1,
    drafts = {},
    complete = complete,
    mask = mask,
    characters = {},
    cursor = 0,
  }, Line)
  line:prompt_again()
  local text = edit(line)
  sys.terminal_set_raw(stdin, was_raw)
  remember(history, text)
  return text
end

return { read = read }
