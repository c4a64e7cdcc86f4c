import { type Correction, inFunction, inOpcode, redefine, replace, replaceAll } from './correction.js';

export const answers: Correction[] = [
  {
    name: 'number formats',
    reason: 'Numbers print as JavaScript prints them (Infinity, 1000000000000000.0), and numerals parse loosely.',
    edits: {
      'lobject.js': [
        redefine('luaO_tostring', 'L, obj', 'obj.setsvalue(L.l_G.numberToString(obj));'),
        replace('module.exports.luaO_str2num      = luaO_str2num;', ''),
      ],
      'llex.js': [
        replace('let obj = new lobject.TValue();', 'let obj = ls.L.l_G.newString(luaZ_buffer(ls.buff)).toNumber();'),
        replace('lobject.luaO_str2num(luaZ_buffer(ls.buff), obj) === 0', '!obj'),
      ],
      'lvm.js': [
        replaceAll(
          /let v = new lobject\.TValue\(\);\s*if \(lobject\.luaO_str2num\((\w+)\..*/g,
          'let v = $1.value.toNumber(); if (v)',
        ),
        inFunction('luaV_execute', replaceAll(/\b(tonumber|tointeger|forlimit)\((\w+)/g, '$1(L.coerced($2)')),
      ],
    },
  },
  {
    name: 'arithmetic',
    reason: '1^nan and (-1)^inf are not 1, ~2.0 is an error, and -0.0|0 is -0.',
    edits: {
      'llimits.js': [
        (source) => `${source}
          module.exports.luai_numpow = (a, b) => a === 1 || (a === -1 && Math.abs(b) === Infinity) ? 1 : a ** b;`,
      ],
      'luaconf.js': [replace('-LUA_MININTEGER ? n :', '-LUA_MININTEGER ? n | 0 :')],
      'lobject.js': [replace('    luai_nummod,', '$& luai_numpow,'), replace('Math.pow(', 'luai_numpow(')],
      'lvm.js': [
        replace('    luai_nummod\n', 'luai_numpow, $&'),
        replace('Math.pow(', 'luai_numpow('),
        inOpcode(
          'BNOT',
          replace('if (op.ttisinteger())', 'let bits = tointeger(L.coerced(op)); if (bits !== false)'),
          replace('~op.value', '~bits'),
        ),
      ],
    },
  },
  {
    name: 'loop bounds',
    reason: 'A numeric loop that ends at the largest integer wraps around and never ends.',
    edits: {
      'lvm.js': [
        replace('(L.stack[ra].value + step)|0', 'L.stack[ra].value + step'),
        replace('(initv - pstep.value)|0', 'initv - pstep.value'),
        replace('plimit.value = forlim.ilimit;', 'plimit.setivalue(forlim.ilimit);'),
      ],
    },
  },
  {
    name: 'messages',
    reason: 'Some messages speak of JS where Lua says C, and a huge name in one would be copied many times over.',
    edits: {
      'lparser.js': [replaceAll(/JS levels/g, 'C levels')],
      'lobject.js': [replace('s = from_userstring(s);', '$& if (s.length > 4096) s = s.subarray(0, 4096);')],
      'ltm.js': [replace('return name.svalue();', 'return name.svalue().slice(0, 256);')],
    },
  },
];
