-- Keys from a terminal in raw mode, and how much room characters take on its screen.
local vm = ...
local sys = vm.sys

local keys = {}

local stdin = vm.object("file", 0)

local NAMES = {
  ["\1"] = "home",
  ["\2"] = "left",
  ["\3"] = "cancel",
  ["\4"] = "eof",
  ["\5"] = "end",
  ["\6"] = "right",
  ["\8"] = "backspace",
  ["\9"] = "complete",
  ["\10"] = "enter",
  ["\11"] = "erase_after",
  ["\12"] = "clear",
  ["\13"] = "enter",
  ["\14"] = "down",
  ["\16"] = "up",
  ["\21"] = "erase_before",
  ["\23"] = "erase_word",
  ["\26"] = "stop",
  ["\127"] = "backspace",
}

-- What follows `ESC [` or `ESC O`.
local SEQUENCES = {
  A = "up",
  B = "down",
  C = "right",
  D = "left",
  F = "end",
  H = "home",
  ["1~"] = "home",
  ["3~"] = "delete",
  ["4~"] = "end",
  ["1;5C"] = "word_right",
  ["1;5D"] = "word_left",
}
local WITH_ALT = { b = "word_left", f = "word_right" }

local function next_byte() return sys.file_read(stdin, 1) end

local function read_sequence()
  local first = next_byte()
  if first ~= "[" and first ~= "O" then return WITH_ALT[first] end
  local sequence = ""
  repeat
    local byte = next_byte()
    sequence = sequence .. (byte or "~")
  until not string.find(sequence, "[%d;]$")
  return SEQUENCES[sequence]
end

-- Gives the key's name, or "insert" and a character; nil when the terminal has gone.
function keys.read()
  local key = next_byte()
  if not key then return nil end
  local code = string.byte(key)
  if code == 27 then return read_sequence() or "unknown" end
  if code < 32 or code == 127 then return NAMES[key] or "unknown" end
  for _ = 1, code >= 0xF0 and 3 or code >= 0xE0 and 2 or code >= 0xC0 and 1 or 0 do
    key = key .. (next_byte() or "")
  end
  return "insert", key
end

-- The main blocks only: first, last, columns.
local WIDTHS = {
  { 0x0300, 0x036F, 0 },
  { 0x1100, 0x115F, 2 },
  { 0x2E80, 0xA4CF, 2 },
  { 0xAC00, 0xD7A3, 2 },
  { 0xF900, 0xFAFF, 2 },
  { 0xFF00, 0xFF60, 2 },
  { 0x1F300, 0x1FAFF, 2 },
  { 0x20000, 0x3FFFD, 2 },
}

function keys.width(character)
  if #character == 1 or utf8.len(character) ~= 1 then return 1 end
  local code = utf8.codepoint(character)
  for _, block in ipairs(WIDTHS) do
    if code >= block[1] and code <= block[2] then return block[3] end
  end
  return 1
end

function keys.characters(text)
  local characters = {}
  for character in string.gmatch(text, ".[\128-\191]*") do
    characters[#characters + 1] = character
  end
  return characters
end

return keys
