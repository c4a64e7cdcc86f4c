-- A report on some orders, by way of Penlight's classes, lists, strings, templates, XML and printer.
local List, class, lexer, pretty = require "pl.List", require "pl.class", require "pl.lexer", require "pl.pretty"
local stringx, tablex, template, xml =
  require "pl.stringx", require "pl.tablex", require "pl.template", require "pl.xml"
local support = require "support"

local Line = class()
function Line:_init(item) self.item = item end
function Line:total() return self.item.count * self.item.price end

local PAGE = [[
<orders>
# for _, order in ipairs(orders) do
  <order id="$(order.id)" city="$(order.customer.city)">
#   for line in List(order.items):map(Line):iter() do
    <line sku="$(line.item.sku)" total="$(line:total())">$(stringx.title(line.item.title))</line>
#   end
  </order>
# end
</orders>]]

local orders, sum = support.orders(support.randomizer(3), 40), 0
for _ = 1, ... do
  local copy = tablex.deepcopy(orders)
  local page =
    assert(template.substitute(PAGE, { orders = copy, List = List, Line = Line, stringx = stringx, ipairs = ipairs }))
  for order in xml.basic_parse(page):childtags() do
    sum = support.digest(sum, order.attr.city .. order:get_text())
  end
  local lines = stringx
    .splitlines(page)
    :map(stringx.strip)
    :filter(function(line) return stringx.startswith(line, "<line") end)
  sum = support.digest(sum, lines:sort():join "|")
  local source = pretty.write(copy)
  for kind in lexer.lua(pretty.write(copy[1])) do
    sum = sum + #kind
  end
  sum = sum + #source + (tablex.deepcompare(pretty.read(source), orders) and 1 or 0)
end
return sum
